"""Times and cost of tasks whose staffing and order are known."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from cosim.allocation.modes import Mode, staffing_in
from cosim.allocation.plan import Assignment
from cosim.allocation.precedence import in_order
from cosim.allocation.problem import Problem, Situation


@dataclass(frozen=True)
class Schedule:
    tasks: tuple[Assignment, ...]
    makespan: float
    cost: float

    @property
    def supervisions(self) -> int:
        return sum(len(task.supervisors) for task in self.tasks)


class Timeline:
    """Appends tasks one by one, each as early as those before it allow."""

    def __init__(self, problem: Problem, situation: Situation) -> None:
        self._problem = problem
        self._situation = situation
        self._free_at = dict(situation.busy_until)
        self._placed: dict[str, Assignment] = {}
        self._staffing_cost = 0.0

    def earliest(self, name: str, mode: Mode) -> float:
        blockers = (*self._problem.by_name[name].after, *self._problem.apart[name])
        return max(
            self._situation.now,
            self._situation.not_before.get(name, 0.0),
            *(self._free_at.get(agent, 0.0) for agent in mode.involved),
            *(self._placed[other].end for other in blockers if other in self._placed),
        )

    def append(self, name: str, mode: Mode) -> None:
        start = self.earliest(name, mode)
        self._placed[name] = Assignment(name, mode.crew, mode.supervisors, start, start + mode.duration)
        self._free_at.update(dict.fromkeys(mode.involved, start + mode.duration))
        self._staffing_cost += mode.cost

    def schedule(self) -> Schedule:
        tasks = tuple(self._placed[task.name] for task in self._problem.tasks)
        makespan = max([self._situation.idle_at, *(task.end for task in tasks)])
        return Schedule(tasks, makespan, makespan * self._problem.cost_per_second + self._staffing_cost)


def sequence(problem: Problem, tasks: Iterable[Assignment]) -> list[Assignment]:
    """The tasks in the order their times imply."""
    by_name = {task.name: task for task in tasks}
    # Midpoints, unlike starts, put a task of no length on the right side of its neighbour.
    names = in_order(predecessors(problem), lambda name: by_name[name].start + by_name[name].end)
    return [by_name[name] for name in names]


def retime(problem: Problem, situation: Situation, ordered: Sequence[Assignment]) -> Schedule:
    """Keep staffing and order, and start every task as early as they allow."""
    timeline = Timeline(problem, situation)
    for task in ordered:
        timeline.append(
            task.name, staffing_in(problem, situation, problem.by_name[task.name], task.agents, task.supervisors)
        )
    return timeline.schedule()


def predecessors(problem: Problem) -> dict[str, Sequence[str]]:
    return {task.name: task.after for task in problem.tasks}
