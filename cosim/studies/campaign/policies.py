"""The ways of running a job that a campaign compares."""

import math
from collections.abc import Iterator
from itertools import combinations, islice

from cosim.allocation.modes import Mode, staffing
from cosim.allocation.plan import Plan
from cosim.allocation.planner import Planner
from cosim.allocation.problem import TOLERANCE, Problem, Situation, Task
from cosim.allocation.schedule import Schedule, Timeline
from cosim.errors import InputError, unknown
from cosim.loop.coordinator import Coordinator
from cosim.loop.outlook import Outlook
from cosim.loop.review import Reason
from cosim.studies.campaign.design import Design

POLICIES = ("static", "reallocate", "always", "greedy", "oracle")
SWEEP = "threshold="


def validate_policy(name: str) -> None:
    if name.startswith(SWEEP):
        try:
            if 0 <= float(name.removeprefix(SWEEP)) < math.inf:
                return
        except ValueError:
            pass
        raise InputError(f"--policy {name}: the threshold must be a number of at least 0")
    if name not in POLICIES:
        raise InputError(f"--policy: {unknown('policy', name, (*POLICIES, SWEEP + 'X'))}")


def coordinator_for(policy: str, design: Design, problem: Problem) -> Coordinator:
    """For `oracle`, `problem` has to be the one with the actual outcomes."""
    kind = {"static": _Static, "oracle": _Static, "always": _Always, "greedy": _Greedy}.get(policy, Coordinator)
    threshold = float(policy.removeprefix(SWEEP)) if policy.startswith(SWEEP) else design.threshold
    return kind(problem, solver=design.solver, threshold=threshold, time_limit=design.time_limit)


class _Static(Coordinator):
    """Monitors, and never plans again."""

    def _due(self, outlook: Outlook, delta: float) -> tuple[Reason, str] | None:
        return None


class _Always(Coordinator):
    """Plans again after every task."""

    def _due(self, outlook: Outlook, delta: float) -> tuple[Reason, str] | None:
        return super()._due(outlook, delta) or (("drift", "a task ended") if outlook.problem.tasks else None)


class _Greedy(_Always):
    """Looks no further than the next task."""

    def _replan(self, outlook: Outlook, current: Schedule | None) -> None:
        self._planner, self._waiting = _Dispatcher("auto", 1.0), []
        super()._replan(outlook, None)


class _Dispatcher(Planner):
    """Of the tasks and staffings that can start first, it takes the one that costs least by itself."""

    def plan(self, problem: Problem, situation: Situation, current: Schedule | None = None) -> Plan:
        timeline, left = Timeline(problem, situation), dict(problem.by_name)
        modes = {task.name: list(_staffings(problem, situation, task)) for task in problem.tasks}
        while left:
            _, _, name, index = min(
                (timeline.earliest(name, mode), mode.cost + mode.duration * problem.cost_per_second, name, index)
                for name, task in left.items()
                if left.keys().isdisjoint(task.after)
                for index, mode in enumerate(modes[name])
            )
            timeline.append(left.pop(name).name, modes[name][index])
        found = timeline.schedule()
        figures = {"cost": found.cost, "bound": -math.inf, "makespan": found.makespan, "solve_seconds": 0.0}
        return Plan(status="feasible", solver="greedy", tasks=found.tasks, proved_by=None, **figures)


def _staffings(problem: Problem, situation: Situation, task: Task) -> Iterator[Mode]:
    """Each crew with no more supervisors than it needs, taking the best ones first."""
    needed = situation.lowered_quality.get(task.name, problem.min_quality) - TOLERANCE
    for crew in combinations(task.duration, task.crew):
        able = [human for human, quality in task.supervision_quality.items() if quality and human not in crew]
        able.sort(key=lambda human: -task.supervision_quality[human])
        modes = (staffing(problem, task, crew, able[:count]) for count in range(len(able) + 1))
        yield from islice((mode for mode in modes if mode.quality >= needed), 1)
