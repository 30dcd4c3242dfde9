"""A stored run as the data that `replay.js` shows: bodies as triangles, and where they are when."""

import base64
import zlib
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cosim.files.trace import Track
from cosim.geometry.poses import Array
from cosim.geometry.shapes import Shape, tessellated
from cosim.reports.playback import Playback
from cosim.scene.blueprint import TICK
from cosim.teleop.cues import cue

_SIDES, _MOST_LABELS = 20, 60
_UNIT = 1e-4
"""Of lengths and angles in motion. Shapes are ten times as fine."""
_STRIDE = 2
"""Ticks between keyframes."""


class _Store:
    """Arrays of integers, each kept once, as the differences between its rows."""

    def __init__(self) -> None:
        self._known: dict[tuple[bytes, int], list[int]] = {}
        self._size = 0

    def add(self, rows: NDArray[Any]) -> list[int]:
        """Where it starts, its number of rows, and their width."""
        rows = np.rint(rows).astype("<i4").reshape(len(rows), -1)
        key = np.diff(rows, axis=0, prepend=np.int32(0)).T.astype("<i4").tobytes(), rows.shape[1]
        if key not in self._known:
            self._known[key] = [self._size, *rows.shape]
            self._size += rows.size
        return self._known[key]

    def packed(self) -> str:
        values = np.frombuffer(b"".join(data for data, _ in self._known), "<i4")
        planes = ((values << 1) ^ (values >> 31)).view(np.uint8).reshape(-1, 4).T
        return base64.b64encode(zlib.compress(planes.tobytes(), 6)).decode()


def replay_data(playback: Playback) -> dict[str, Any]:
    blueprint, tracks, store = playback.cell.blueprint, playback.trace.tracks, _Store()

    def looks(shapes: Iterable[Shape]) -> list[dict[str, Any]]:
        by_colour: dict[tuple[float, ...], list[tuple[Array, Any]]] = {}
        for shape in (shape for shape in shapes if shape.opacity):
            mesh = tessellated(shape, _SIDES)
            by_colour.setdefault((*shape.colour, shape.opacity), []).append((mesh.vertices, mesh.faces))
        found = []
        for colour, meshes in by_colour.items():
            firsts = np.cumsum([0, *(len(points) for points, _ in meshes)])
            faces = np.concatenate([faces + first for (_, faces), first in zip(meshes, firsts, strict=False)])
            points = np.concatenate([points for points, _ in meshes]) / (_UNIT / 10)
            found.append(
                {"colour": np.round(colour, 3).tolist(), "points": store.add(points), "faces": store.add(faces)}
            )
        return found

    def keyframes(track: Track) -> dict[str, list[int]]:
        moved = track.ticks[1:][np.abs(np.diff(np.rint(track.values / _UNIT), axis=0)).any(axis=1)]
        before = (moved - 1) // _STRIDE * _STRIDE
        ticks = np.unique(np.concatenate([[0], before, before + _STRIDE]))
        return {"ticks": store.add(ticks), "values": store.add(track.at(ticks) / _UNIT)}

    has_labels, shown = len(blueprint.parts) <= _MOST_LABELS, _ghost_times(playback)
    cues = ((event["time"], cue(event, playback.run.humans)) for event in playback.run.events)
    data = {
        "duration": playback.duration,
        "tick": TICK,
        "unit": _UNIT,
        "camera": {
            "at": blueprint.camera[:3, 3].tolist(),
            "along": blueprint.camera[:3, 2].tolist(),
            "fov": blueprint.fov,
        },
        "middle": np.mean([place.box.pose[:3, 3] for place in playback.cell.places], axis=0).tolist(),
        "fixtures": [{"name": name.strip(), "looks": looks(shapes)} for name, shapes in blueprint.fixtures.items()],
        "mechanisms": [
            {
                "name": each.name,
                "links": [
                    {
                        "parent": link.parent,
                        "origin": link.origin.T.round(6).ravel().tolist(),
                        "slides": link.joint == "slide",
                        "looks": looks(link.shapes),
                    }
                    for link in each.links
                ],
                **keyframes(tracks["joints", each.name]),
            }
            for each in blueprint.mechanisms
        ],
        "parts": [
            {
                "name": part.name,
                "looks": looks([*part.shapes, *(part.label() if has_labels else ())]),
                **keyframes(tracks["pose", part.name]),
            }
            for part in blueprint.parts
        ],
        "ghosts": [{"looks": looks(blueprint.ghosts[name]), "shown": span} for name, span in shown.items()],
        "cues": [[time, found.kind, found.text] for time, found in cues if found],
        "collisions": [
            [event["time"], event["between"]] for event in playback.run.events if event["kind"] == "collision"
        ],
    }
    return data | {"store": store.packed()}


def _ghost_times(playback: Playback) -> dict[str, list[float]]:
    """From and until when each goal is shown."""
    cell, done, undelivered, shown = playback.cell, set[str](), {*playback.cell.late}, dict[str, list[float]]()
    for event in (
        e for e in playback.run.events if e["kind"] in ("begin", "finish", "deliver") and not e.get("missed")
    ):
        done |= {event["task"]} if event["kind"] == "finish" else set()
        undelivered -= {event["task"]} if event["kind"] == "deliver" else set()
        hidden = cell.hidden_ghosts(done, undelivered)
        shown |= {
            name: [event["time"], playback.duration + 1]
            for name in cell.goals
            if name not in hidden and name not in shown
        }
        for name in hidden & shown.keys():
            shown[name][1] = min(shown[name][1], event["time"])
    return shown
