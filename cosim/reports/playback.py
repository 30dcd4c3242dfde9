"""A stored run at any moment, with nothing simulated again, and the same as data for a page."""

import base64
import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cosim.errors import InputError
from cosim.files import run_folder
from cosim.files.loading import load_cell
from cosim.files.trace import Track, byte_planes, read_trace
from cosim.geometry.shapes import Shape, tessellated
from cosim.scene.blueprint import TICK
from cosim.scene.cell import Cell
from cosim.simulators.protocol import Frame
from cosim.teleop.cues import cue
from cosim.teleop.status import Status

_SIDES, _MOST_LABELS = 20, 60
_UNIT = 1e-4
"""The resolution of motion, in metres or radians. Shapes are ten times as fine."""
_STRIDE = 2
"""The number of ticks between keyframes."""


class Playback:
    """A stored run's state at any time in seconds. Pass its `cell` if at hand, which saves building it again."""

    def __init__(self, folder: Path, cell: Cell | None = None) -> None:
        self.folder = folder
        self.run = run_folder.read_run(folder)
        if self.run.summary["sim"] == "none":
            raise InputError(f"{folder}: the run had no physics, so there is nothing to see; it has a report.html")
        timetable = folder / run_folder.TIMETABLE
        self.cell = cell or load_cell(folder / run_folder.SCENE, timetable if timetable.exists() else None)
        self.trace = read_trace(folder)
        self.duration = (self.trace.length - 1) * TICK
        self._rewind()

    def status(self, time: float) -> Status:
        events = self.run.events
        if self._fed and events[self._fed - 1]["time"] > time:
            self._rewind()
        while self._fed < len(events) and (events[self._fed]["time"] <= time or time >= self.duration):
            self._status.feed(events[self._fed])
            self._fed += 1
        return self._status

    def frame(self, time: float) -> Frame:
        tick, status = min(self.trace.length - 1, round(time / TICK)), self.status(time)
        tracks = self.trace.tracks.items()
        joints = {name: track.at(tick) for (kind, name), track in tracks if kind == "joints"}
        parts = {name: track.at(tick) for (kind, name), track in tracks if kind == "pose"}
        return Frame(
            joints, parts, self.cell.hidden_ghosts(status.done, {*self.cell.arriving_later} - status.delivered)
        )

    def _rewind(self) -> None:
        self._status = Status(self.run.agents, self.run.humans, self.run.plan["tasks"])
        self._fed = 0


class _Store:
    """Arrays of integers, each kept once, as the differences between its rows."""

    def __init__(self) -> None:
        self._known: dict[tuple[bytes, int], list[int]] = {}
        self._size = 0

    def add(self, rows: NDArray[Any]) -> list[int]:
        """Store an array, and return where it starts, its number of rows, and their width."""
        rows = np.rint(rows).astype("<i4").reshape(len(rows), -1)
        key = np.diff(rows, axis=0, prepend=np.int32(0)).T.astype("<i4").tobytes(), rows.shape[1]
        if key not in self._known:
            self._known[key] = [self._size, *rows.shape]
            self._size += rows.size
        return self._known[key]

    def packed(self) -> str:
        values = np.frombuffer(b"".join(data for data, _ in self._known), "<i4")
        return base64.b64encode(zlib.compress(byte_planes(values), 6)).decode()


def replay_data(playback: Playback) -> dict[str, Any]:
    """Return what `replay.js` shows: bodies as triangles, and where they are when."""
    blueprint, tracks, store = playback.cell.blueprint, playback.trace.tracks, _Store()
    fixtures = [{"name": name.strip(), "looks": _looks(shapes, store)} for name, shapes in blueprint.fixtures.items()]
    mechanisms, parts = [], []
    for mechanism in blueprint.mechanisms:
        links = []
        for link in mechanism.links:
            origin, looks = link.origin.T.round(6).ravel().tolist(), _looks(link.shapes, store)
            links.append({"parent": link.parent, "origin": origin, "slides": link.joint == "slide", "looks": looks})
        motion = _keyframes(tracks["joints", mechanism.name], store)
        mechanisms.append({"name": mechanism.name, "links": links, **motion})
    for part in blueprint.parts:
        label = part.label() if len(blueprint.parts) <= _MOST_LABELS else ()
        looks = _looks([*part.shapes, *label], store)
        parts.append({"name": part.name, "looks": looks, **_keyframes(tracks["pose", part.name], store)})
    shown = _ghost_times(playback)
    ghosts = [{"looks": _looks(blueprint.ghosts[name], store), "shown": span} for name, span in shown.items()]
    events, camera = playback.run.events, blueprint.camera
    cues = ((event["time"], cue(event, playback.run.humans)) for event in events)
    return {
        "duration": playback.duration,
        "tick": TICK,
        "unit": _UNIT,
        "camera": {"at": camera[:3, 3].tolist(), "along": camera[:3, 2].tolist(), "fov": blueprint.fov},
        "middle": np.mean([place.box.pose[:3, 3] for place in playback.cell.places], axis=0).tolist(),
        "fixtures": fixtures,
        "mechanisms": mechanisms,
        "parts": parts,
        "ghosts": ghosts,
        "cues": [[time, found.kind, found.text] for time, found in cues if found],
        "collisions": [[event["time"], event["between"]] for event in events if event["kind"] == "collision"],
        "store": store.packed(),
    }


def _looks(shapes: Iterable[Shape], store: _Store) -> list[dict[str, Any]]:
    """Store the visible shapes as one mesh for each colour, and return where those are."""
    by_colour: dict[tuple[float, ...], list[Any]] = {}
    for shape in shapes:
        if shape.opacity:
            by_colour.setdefault((*shape.colour, shape.opacity), []).append(tessellated(shape, _SIDES))
    looks = []
    for colour, meshes in by_colour.items():
        firsts = np.cumsum([0, *(len(mesh.vertices) for mesh in meshes)])
        faces = np.concatenate([mesh.faces + first for mesh, first in zip(meshes, firsts, strict=False)])
        points = np.concatenate([mesh.vertices for mesh in meshes]) / (_UNIT / 10)
        looks.append({"colour": np.round(colour, 3).tolist(), "points": store.add(points), "faces": store.add(faces)})
    return looks


def _keyframes(track: Track, store: _Store) -> dict[str, list[int]]:
    """Store the track's values before and after each stride in which it moves, and return where they are."""
    moved = track.ticks[1:][np.abs(np.diff(np.rint(track.values / _UNIT), axis=0)).any(axis=1)]
    before = (moved - 1) // _STRIDE * _STRIDE
    ticks = np.unique(np.concatenate([[0], before, before + _STRIDE]))
    return {"ticks": store.add(ticks), "values": store.add(track.at(ticks) / _UNIT)}


def _ghost_times(playback: Playback) -> dict[str, list[float]]:
    """Return the seconds from which and until which each goal is shown."""
    cell, shown = playback.cell, dict[str, list[float]]()
    done, undelivered = set[str](), set(cell.arriving_later)
    for event in playback.run.events:
        if event["kind"] not in ("begin", "finish", "deliver") or event.get("missed"):
            continue
        if event["kind"] == "finish":
            done.add(event["task"])
        elif event["kind"] == "deliver":
            undelivered.discard(event["task"])
        hidden = cell.hidden_ghosts(done, undelivered)
        for name in cell.goals:
            if name not in hidden:
                shown.setdefault(name, [event["time"], playback.duration + 1])
        for name in hidden & shown.keys():
            shown[name][1] = min(shown[name][1], event["time"])
    return shown
