"""Times and cost for tasks that go by name, once their modes and order are known."""

from collections.abc import Sequence
from dataclasses import dataclass

from cosim.model.modes import crew_duration
from cosim.model.objective import objective, surcharges, switching_cost
from cosim.model.plan import Assignment, Plan
from cosim.model.problem import Problem
from cosim.model.situation import Situation
from cosim.model.task import before
from cosim.model.timing import in_time_order
from cosim.planning.roles import IndexedMode
from cosim.planning.rules import has_rules, make_rules
from cosim.planning.schedule import RuleBuilder, ScheduleBuilder, build_with_rules


@dataclass(frozen=True)
class Schedule:
    """A plan without a bound. Its tasks are in the problem's order."""

    tasks: tuple[Assignment, ...]
    makespan: float
    cost: float
    lateness: float = 0.0
    """The seconds by which it misses deadlines and maximum lags, in sum."""
    order: tuple[str, ...] = ()
    """The names in the order in which the tasks were placed."""


class Timeline:
    """The schedule builder for a problem's own names, in seconds since the job began."""

    def __init__(self, problem: Problem, situation: Situation) -> None:
        self._problem, self._situation = problem, situation
        self._tasks = {task.name: number for number, task in enumerate(problem.tasks)}
        self._agents = {agent.name: number for number, agent in enumerate(problem.agents)}
        self._modes: dict[int, IndexedMode] = {}
        self._rows: dict[str, Assignment] = {}
        # Of two tasks that share a place, the one that is appended first acts as a predecessor.
        ahead = [[self._tasks[other] for other in (*before(task), *problem.apart[task.name])] for task in problem.tasks]
        free_at = [situation.busy_until.get(name, 0.0) for name in self._agents]
        self._basics = (ahead, release_times(problem, situation), free_at)
        self._rules = make_rules(problem, situation, 0.0) if has_rules(problem, situation) else None
        self._builder = RuleBuilder(*self._basics, self._rules) if self._rules else ScheduleBuilder(*self._basics)

    def earliest_start(self, name: str, crew: Sequence[str], supervisors: Sequence[str]) -> float:
        return self._builder.start_of(self._tasks[name], self._mode(name, crew, supervisors))

    def append(self, name: str, crew: Sequence[str], supervisors: Sequence[str]) -> None:
        task = self._tasks[name]
        mode = self._modes[task] = self._mode(name, crew, supervisors)
        self._builder.place(task, mode, self._builder.start_of(task, mode))
        self._rows[name] = Assignment(name, tuple(crew), tuple(supervisors))

    def schedule(self) -> Schedule:
        problem, situation, built = self._problem, self._situation, self._builder
        if self._rules and self._rules.max_lags:
            modes = [self._modes[task] for task in range(len(self._tasks))]
            built = build_with_rules(*self._basics, self._rules, list(self._modes), modes)
        rows = (self._rows[name] for name in self._tasks)
        times = zip(rows, built.starts, built.ends, strict=True)
        tasks = tuple(Assignment(row.name, row.agents, row.supervisors, start, end) for row, start, end in times)
        cost = objective(problem, tasks, situation.idle_at) + switching_cost(problem, situation, tasks)
        cost += surcharges(problem, situation, tasks)
        lateness = built.lateness if isinstance(built, RuleBuilder) else 0.0
        return Schedule(tasks, max([situation.idle_at, *built.ends]), cost, lateness, tuple(self._rows))

    def _mode(self, name: str, crew: Sequence[str], supervisors: Sequence[str]) -> IndexedMode:
        """Return the mode without its cost, which does not matter to the builder."""
        doing, watching = (tuple([self._agents[agent] for agent in each]) for each in (crew, supervisors))
        return IndexedMode(crew_duration(self._problem.by_name[name], crew), 0.0, doing + watching, doing, watching)


def release_times(problem: Problem, situation: Situation) -> list[float]:
    return [max(situation.now, task.release, situation.not_before.get(task.name, 0.0)) for task in problem.tasks]


def retime(problem: Problem, situation: Situation, ordered: Sequence[Assignment]) -> Schedule:
    """Keep modes and order, and start every task as early as they allow."""
    timeline = Timeline(problem, situation)
    for task in ordered:
        timeline.append(task.name, task.agents, task.supervisors)
    return timeline.schedule()


def carry_over(plan: Plan, problem: Problem, situation: Situation) -> Schedule:
    """Give the modes and order of a plan the times and cost that they have in another problem with the same tasks."""
    return retime(problem, situation, in_time_order(problem, plan.tasks, plan.order))
