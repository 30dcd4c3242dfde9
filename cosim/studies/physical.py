"""A run in physics: the loop decides, jobs act, and the world moves on one tick at a time."""

from collections.abc import Callable
from functools import partial
from typing import Any

from cosim.cell.cell import Cell
from cosim.cell.placement import MAX_TILT, Measurement
from cosim.cell.poses import angle, distance
from cosim.errors import BlockedError, CosimError
from cosim.loop.timetable import Change
from cosim.operator.protocol import Glimpse, Nobody, Operator
from cosim.studies.floor import Floor
from cosim.studies.job import Job
from cosim.studies.steering import Steering
from cosim.worlds.protocol import World

MAX_SHIFT = 0.015
"""A finished part that moves farther than this is finished no more."""

_FINAL_TICKS = 20


class PhysicalRun:
    """`noise` scales every placement error in the scene. Append to `after_tick` to watch the run."""

    def __init__(
        self,
        cell: Cell,
        world: World,
        steering: Steering,
        *,
        seed: int = 1,
        noise: float = 1.0,
        operator: Operator | None = None,
        may_refuse: bool = False,
    ) -> None:
        self._operator = operator or Nobody()
        self.floor = Floor(cell, world, steering.journal, self._operator.live)
        self.after_tick: list[Callable[[], None]] = []
        self.thinking = 0
        """The number of the slow work that the world is not waiting for, or 0."""
        self._steering = steering
        self._may_refuse = may_refuse
        self._new_job = partial(Job, floor=self.floor, steering=steering, seed=seed, noise=noise)
        self._jobs: dict[str, Job] = {}
        self._thoughts = 0
        steering.think = self._think

    def run(self) -> None:
        """Raises `CosimError` if a part cannot be placed, the structure falls or the work is blocked."""
        self._dispatch()
        try:
            while self._act():
                self._tick()
        except BlockedError:
            self._come_to_rest()
            raise
        self._come_to_rest()

    def glimpse(self) -> Glimpse:
        floor = self.floor
        holding = {name: floor.effectors.held_by(name) for name in floor.people}
        return Glimpse(floor.time, floor.frame(), holding, {n: p.way_to_go() for n, p in floor.people.items()})

    def _act(self) -> bool:
        while change := self._steering.timetable.pop_due(self.floor.time) or self._refusal():
            self._apply(change)
        if self._hand_over():
            self._dispatch()
        self._advance_jobs()
        return not self._steering.is_over()

    def _tick(self) -> None:
        self.floor.tick(self._operator.commands(self.glimpse))
        for watcher in self.after_tick:
            watcher()

    def _think(self, work: Callable[[], Any]) -> Any:
        self.thinking = self._thoughts = self._thoughts + 1
        try:
            return self._operator.think(work, self._tick, self.thinking)
        finally:
            self.thinking = 0

    def _come_to_rest(self) -> None:
        while self.floor.traffic.moves:
            self._tick()
        for _ in range(_FINAL_TICKS):
            self._tick()
        self._require_standing()

    def _hand_over(self) -> bool:
        """Give a scripted human's hand to the person who has come for it, once it is between two tasks."""
        before = len(self.floor.people)
        for human in [name for name in self._operator.live if name not in self.floor.people]:
            theirs = [job for job in self._jobs.values() if human in job.task.involved]
            if not any(job.started for job in theirs) and not any(human in m.agents for m in self.floor.traffic.moves):
                self._jobs = {name: job for name, job in self._jobs.items() if job not in theirs}
                self.floor.hand_over(human)
        return len(self.floor.people) > before

    def _dispatch(self) -> None:
        self._hand_over()
        ready = self._steering.coordinator.ready()
        # A job that is still waiting for a clear path has not started, and a new plan may have replaced it.
        self._jobs = {name: job for name, job in self._jobs.items() if job.started or job.task in ready}
        self._jobs |= {task.name: self._new_job(task) for task in ready if task.name not in self._jobs}

    def _advance_jobs(self) -> None:
        advanced: set[Job] = set()
        while job := next((each for each in self._jobs.values() if each not in advanced), None):
            advanced.add(job)
            try:
                next(job.ticks)
                continue
            except StopIteration as end:
                result = end.value
            except CosimError:
                self._require_standing()  # a fall is the better explanation, if there was one
                raise
            self._finish(job, result)

    def _finish(self, job: Job, result: Measurement | None) -> None:
        name = job.task.name
        self._require_standing()
        del self._jobs[name]
        if result:
            self.floor.standing[name] = self.floor.effectors.pose(name)
        quality, error = (result.quality, result.error) if result else (None, None)
        self._steering.finish(name, self.floor.time, quality=quality, intervened=job.intervened, error=error)
        self._dispatch()

    def _refusal(self) -> Change | None:
        for name, person in self.floor.people.items():
            if person.refused:
                person.refused = False
                task = next((job.task.name for job in self._jobs.values() if name in job.task.involved), None)
                if self._may_refuse and task:
                    return Change(self.floor.time, "refuse", name, task)
                person.tell("there is no task to refuse" if self._may_refuse else "refusing needs --allow-refusal")
        return None

    def _apply(self, change: Change) -> None:
        for job in list(self._jobs.values()):
            stopped = change.kind == "leave" or change.task == job.task.name
            if stopped and change.agent in job.task.involved and (result := job.result_so_far()):
                job.abandon()
                self._finish(job, result)
        for task in change.tasks:
            if task.name in self.floor.undelivered:
                self.floor.send_for(task.name)
        for name in self._steering.apply(change, self.floor.time):
            self._jobs.pop(name).abandon()
        self._dispatch()

    def _require_standing(self) -> None:
        poses = {name: (self.floor.effectors.pose(name), was) for name, was in self.floor.standing.items()}
        if fallen := [name for name, pair in poses.items() if distance(*pair) > MAX_SHIFT or angle(*pair) > MAX_TILT]:
            self._steering.journal.record(self.floor.time, "topple", tasks=fallen)
            listed = ", ".join(f"'{name}'" for name in fallen)
            raise CosimError(f"the structure is not standing: finished parts have fallen or moved ({listed})")
