"""A stored run at any moment, with nothing simulated again."""

from pathlib import Path

from cosim.errors import InputError
from cosim.files import run_folder
from cosim.files.loading import load_cell
from cosim.files.trace import read_trace
from cosim.scene.blueprint import TICK
from cosim.scene.cell import Cell
from cosim.simulators.protocol import Frame
from cosim.teleop.status import Status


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
        return Frame(joints, parts, self.cell.hidden_ghosts(status.done, {*self.cell.late} - status.delivered))

    def _rewind(self) -> None:
        self._status = Status(self.run.agents, self.run.humans, self.run.plan["tasks"])
        self._fed = 0
