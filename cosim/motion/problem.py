"""From a scene to an allocation problem: who can do each task, and how long it takes them."""

import logging
from collections.abc import Mapping, Sequence
from typing import Any

from cosim.errors import InfeasibleError, InputError
from cosim.model.entries import problem_settings
from cosim.model.problem import Problem
from cosim.model.task import Task, able
from cosim.motion.advice import why_nobody_can
from cosim.motion.cache import Endpoints, cache_of
from cosim.motion.conflicts import conflicts, sweep_tasks, travel
from cosim.motion.estimates import Estimator
from cosim.motion.planner import Method
from cosim.scene.cell import Cell
from cosim.scene.checks import layout_faults, stability_warnings, value_warnings

_log = logging.getLogger(__name__)


def derive_problem(cell: Cell) -> Problem:
    """Plan each task's motion for every crew, and return the problem that has those durations.

    Raises:
        InputError: The layout has faults, which are all listed.
        InfeasibleError: There are tasks that nobody can do, which are all listed.
    """
    scene = cell.scene
    for warning in value_warnings(cell):
        _log.warning("%s", warning)
    if faults := list(layout_faults(cell)):
        raise InputError("\n  ".join(faults))

    estimator = _estimate_all(cell)
    refusals = [refusal for by_crew in estimator.impossible.values() for refusal in by_crew.values()]
    is_arm_in_the_way = any(each.obstacle.name in cell.arms for refusal in refusals for each in refusal.collisions)
    if is_arm_in_the_way and cell.park(over_own_parts=False):
        estimator = _estimate_all(cell)
    cache = cache_of(cell)
    if impossible := estimator.impossible:
        cache.refusals = impossible
        reasons = [why_nobody_can(cell, cell.steps[name], by_crew) for name, by_crew in impossible.items()]
        raise InfeasibleError("\n  ".join(reasons))
    _warn_of_estimates(cell, estimator)

    sweeps = {agent: sweep_tasks(cell, agent, list(own.values())) for agent, own in estimator.estimates.items()}
    cache.endpoints = {
        (arm, task): each.endpoints for arm, own in sweeps.items() for task, each in own.items() if each.endpoints
    }
    tasks = list(estimator.tasks.values())
    space: dict[str, Any] = {"travel": tuple(travel(cell, cache.endpoints)), "conflicts": tuple(conflicts(sweeps))}
    if space["travel"] and scene.time_scale is None:
        space["time_scale"] = _time_scale([task for task in tasks if task.name not in cell.late], cache.endpoints)
    problem = Problem(scene.agents, tuple(tasks), **problem_settings(scene) | space)
    for warning in stability_warnings(cell, {task.name: able(task) for task in problem.tasks}):
        _log.warning("%s", warning)
    return problem


def _estimate_all(cell: Cell) -> Estimator:
    methods: list[Method] = ["search"]
    if not cell.scene.always_searches:
        # Searching would give more agents a share, and so change the plans of scenes that do without it.
        direct = Estimator(cell, ["direct"])
        if all(direct.add(step) for step in cell.steps.values()):
            return direct
        methods = ["direct", "search"]
    estimator = Estimator(cell, methods)
    for step in cell.steps.values():
        estimator.add(step)
    return estimator


def _warn_of_estimates(cell: Cell, estimator: Estimator) -> None:
    for step in cell.steps.values():
        if step.entry.crews:
            for who, reason in estimator.refusals[step.name].items():
                _log.warning("%s.crews: not %s, because %s", step.key, who, reason)
    estimates = [each for own in estimator.estimates.values() for each in own.values()]
    for (arm, human), task in {pair: each.step.name for each in estimates for pair in each.stops}.items():
        message = (
            "humans['%s'].rest: '%s' comes so near to it in task '%s' that it waits for a played hand to move away"
        )
        _log.warning(message, human, arm, task)


def _time_scale(tasks: Sequence[Task], endpoints: Mapping[tuple[str, str], Endpoints]) -> float | None:
    """Return the sum of each task's longest time from parking to parking, so that T_M is no less than the makespan."""

    def with_transits(task: Task, agent: str, seconds: float) -> float:
        if ends := endpoints.get((agent, task.name)):
            return seconds + (ends.from_parking + ends.to_parking)
        return seconds

    def longest(task: Task) -> float:
        times = list(task.duration.items()) if isinstance(task.duration, Mapping) else [("", task.duration)]
        times += [(crew.agents[0] if len(crew.agents) == 1 else "", crew.duration) for crew in task.crews]
        return max((with_transits(task, agent, seconds) for agent, seconds in times), default=0.0)

    return round(sum(map(longest, tasks)), 2) or None
