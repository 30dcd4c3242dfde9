"""Times and cost for tasks that go by name, once their modes and order are known."""

from collections.abc import Sequence
from dataclasses import dataclass

from cosim.model.crews import crew_duration
from cosim.model.objective import objective, surcharges, switching_cost
from cosim.model.plan import Assignment
from cosim.model.problem import Problem
from cosim.model.situation import Situation
from cosim.planning.roles import IndexedMode
from cosim.planning.schedule import ScheduleBuilder


@dataclass(frozen=True)
class Schedule:
    """A plan without a bound. Its tasks are in the problem's order."""

    tasks: tuple[Assignment, ...]
    makespan: float
    cost: float


class Timeline:
    """The schedule builder for a problem's own names, in seconds since the job began."""

    def __init__(self, problem: Problem, situation: Situation) -> None:
        self._problem, self._situation = problem, situation
        self._tasks = {task.name: number for number, task in enumerate(problem.tasks)}
        self._agents = {agent.name: number for number, agent in enumerate(problem.agents)}
        self._placed: dict[str, Assignment] = {}
        # Of two tasks that share a place, the one that is appended first acts as a predecessor.
        self._builder = ScheduleBuilder(
            [[self._tasks[other] for other in (*task.after, *problem.apart[task.name])] for task in problem.tasks],
            [max(situation.now, situation.not_before.get(name, 0.0)) for name in self._tasks],
            [situation.busy_until.get(name, 0.0) for name in self._agents],
        )

    def earliest_start(self, name: str, crew: Sequence[str], supervisors: Sequence[str]) -> float:
        ready = self._builder.ready_time(self._tasks[name])
        return self._builder.earliest_start(self._mode(name, crew, supervisors), ready)

    def append(self, name: str, crew: Sequence[str], supervisors: Sequence[str]) -> None:
        builder, task, mode = self._builder, self._tasks[name], self._mode(name, crew, supervisors)
        builder.place(task, mode, builder.earliest_start(mode, builder.ready_time(task)))
        self._placed[name] = Assignment(name, tuple(crew), tuple(supervisors), builder.starts[task], builder.ends[task])

    def schedule(self) -> Schedule:
        problem, situation = self._problem, self._situation
        tasks = tuple(self._placed[name] for name in self._tasks)
        cost = objective(problem, tasks, situation.idle_at) + switching_cost(problem, situation, tasks)
        cost += surcharges(problem, situation, tasks)
        return Schedule(tasks, max([situation.idle_at, *self._builder.ends]), cost)

    def _mode(self, name: str, crew: Sequence[str], supervisors: Sequence[str]) -> IndexedMode:
        """Only its duration and resources matter to the builder."""
        resources = tuple([self._agents[agent] for agent in (*crew, *supervisors)])
        return IndexedMode(crew_duration(self._problem.by_name[name], crew), 0.0, resources, (), ())


def retime(problem: Problem, situation: Situation, ordered: Sequence[Assignment]) -> Schedule:
    """Keep modes and order, and start every task as early as they allow."""
    timeline = Timeline(problem, situation)
    for task in ordered:
        timeline.append(task.name, task.agents, task.supervisors)
    return timeline.schedule()
