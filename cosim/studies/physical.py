"""A run in physics: the loop decides, jobs act, and the world moves on one tick at a time."""

from collections.abc import Callable, Iterator

from cosim.allocation.plan import Assignment
from cosim.cell.cell import Cell
from cosim.cell.placement import MAX_TILT, Measurement
from cosim.cell.poses import angle, distance
from cosim.errors import CosimError
from cosim.loop.coordinator import Coordinator
from cosim.studies.floor import Floor
from cosim.studies.job import Job, Ticks
from cosim.studies.journal import Journal
from cosim.worlds.protocol import World

MAX_SHIFT = 0.015
"""A finished part that moves farther than this is finished no more."""

_FINAL_TICKS = 20


class PhysicalRun:
    """`noise` scales every placement error in the scene; 0 turns them off."""

    def __init__(
        self, cell: Cell, world: World, coordinator: Coordinator, journal: Journal, seed: int, noise: float = 1.0
    ) -> None:
        self.floor = Floor(cell, world, journal.collided)
        self._coordinator = coordinator
        self._journal = journal
        self._new_job: Callable[[Assignment], Job] = lambda task: Job(task, self.floor, journal, seed, noise)
        self._jobs: dict[str, tuple[Job, Ticks[Measurement]]] = {}
        journal.on_cue(lambda _, cue: self.floor.messages.append(cue.text))

    def ticks(self) -> Iterator[None]:
        """Yields after each tick. Raises `CosimError` if a part cannot be placed or the structure falls."""
        self._dispatch()
        while not self._coordinator.done:
            self._advance_jobs()
            self.floor.tick()
            yield
        for _ in range(_FINAL_TICKS):
            self.floor.tick()
            yield
        self._require_standing()

    def _dispatch(self) -> None:
        ready = self._coordinator.ready()
        # A job that is still waiting for a clear path has not started, and a new plan may have replaced it.
        self._jobs = {name: each for name, each in self._jobs.items() if each[0].started or each[0].task in ready}
        for task in ready:
            if task.name not in self._jobs:
                self._add_job(task)

    def _add_job(self, task: Assignment) -> None:
        def on_start() -> None:
            self._coordinator.start(task.name, self.floor.state.time)
            self._journal.started(self.floor.state.time, task)

        job = self._new_job(task)
        self._jobs[task.name] = (job, job.run(on_start))

    def _advance_jobs(self) -> None:
        advanced: set[Job] = set()
        while due := next((each for each in self._jobs.values() if each[0] not in advanced), None):
            job, ticks = due
            advanced.add(job)
            try:
                next(ticks)
            except StopIteration as end:
                self._finish(job, end.value)
            except CosimError:
                self._require_standing()  # a fall is the better explanation, if there was one
                raise

    def _finish(self, job: Job, result: Measurement) -> None:
        name, now = job.task.name, self.floor.state.time
        self._require_standing()
        del self._jobs[name]
        self.floor.standing[name] = self.floor.pose(name)
        self._journal.finished(now, name, result.error, result.quality, job.intervened)
        review = self._coordinator.finish(name, now, quality=result.quality, intervened=job.intervened)
        self._journal.reviewed(now, name, review)
        self._dispatch()

    def _require_standing(self) -> None:
        floor = self.floor
        fallen = [
            name
            for name, measured in floor.standing.items()
            if distance(floor.pose(name), measured) > MAX_SHIFT or angle(floor.pose(name), measured) > MAX_TILT
        ]
        if fallen:
            self._journal.toppled(floor.state.time, fallen)
            listed = ", ".join(f"'{name}'" for name in fallen)
            raise CosimError(f"the structure is not standing: finished parts have fallen or moved ({listed})")
