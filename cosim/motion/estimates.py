"""From a scene to an allocation problem: who can do each task, and how long it takes them."""

import logging
from collections.abc import Mapping, Sequence
from typing import Any

from cosim.errors import InfeasibleError, InputError
from cosim.model.entries import problem_settings
from cosim.model.problem import Problem
from cosim.model.task import Task, able
from cosim.motion.advice import advice, handover_advice
from cosim.motion.estimator import Estimator, Refusals
from cosim.motion.footprints import Footprint, conflicts, footprints, travel
from cosim.motion.planner import Method
from cosim.scene.cell import Cell, Step
from cosim.scene.checks import layout_faults, stability_warnings, value_warnings

_log = logging.getLogger(__name__)


def derive_problem(cell: Cell) -> Problem:
    """Raises `InputError` with every fault in the layout, or else `InfeasibleError` with every part out of reach."""
    scene = cell.scene
    for doubt in value_warnings(cell):
        _log.warning("%s", doubt)
    if faults := list(layout_faults(cell)):
        raise InputError("\n  ".join(faults))
    estimator, tasks = _estimated(cell)
    blocking = {
        c.obstacle.name
        for name, task in tasks.items()
        if not task
        for r in estimator.refusals[name].values()
        for c in r.clashes
    }
    if not blocking.isdisjoint(cell.arms) and cell.park(over_own_parts=False):
        estimator, tasks = _estimated(cell)
    refusals = estimator.refusals
    if stuck := [cell.steps[name] for name, task in tasks.items() if task is None]:
        cell.memory["refusals",] = {step.name: refusals[step.name] for step in stuck}
        raise InfeasibleError("\n  ".join(_why_not(cell, step, refusals[step.name]) for step in stuck))
    for step in (step for step in cell.steps.values() if step.entry.crews):
        for who, reason in refusals[step.name].items():
            _log.warning("%s.crews: not %s, because %s", step.key, who, reason)
    estimates = [each for own in estimator.estimates.values() for each in own.values()]
    for (arm, human), task in {pair: each.step.name for each in estimates for pair in each.stops}.items():
        _log.warning(
            "humans['%s'].rest: '%s' comes so near to it in task '%s' that it waits for a played hand to move away",
            *(human, arm, task),
        )
    traces = {agent: footprints(cell, agent, list(own.values())) for agent, own in estimator.estimates.items()}
    space: dict[str, Any] = {"travel": tuple(travel(cell, traces)), "conflicts": tuple(conflicts(traces))}
    if space["travel"] and scene.time_scale is None:
        space["time_scale"] = _time_scale(
            [task for task in tasks.values() if task and task.name not in cell.late], traces
        )
    problem = Problem(scene.agents, tuple(task for task in tasks.values() if task), **problem_settings(scene) | space)
    cell.memory["stations",] = {(a, t): f.station for a, own in traces.items() for t, f in own.items() if f.station}
    for doubt in stability_warnings(cell, {task.name: able(task) for task in problem.tasks}):
        _log.warning("%s", doubt)
    return problem


def _time_scale(tasks: Sequence[Task], traces: Mapping[str, Mapping[str, Footprint]]) -> float | None:
    """The sum of each task's longest time from parking to parking, so that T_M is no less than the makespan."""

    def whole(task: Task, agent: str, seconds: float) -> float:
        station = traces[agent][task.name].station if task.name in traces.get(agent, ()) else None
        return seconds + (station.out + station.home if station else 0.0)

    def longest(task: Task) -> float:
        own = task.duration.items() if isinstance(task.duration, Mapping) else [("", task.duration)]
        times = [*own, *((crew.agents[0] if len(crew.agents) == 1 else "", crew.duration) for crew in task.crews)]
        return max((whole(task, *each) for each in times), default=0.0)

    return round(sum(map(longest, tasks)), 2) or None


def _estimated(cell: Cell) -> tuple[Estimator, dict[str, Task | None]]:
    # Searching would give more agents a share, and so change the plans of scenes that do without it.
    choices: list[list[Method]] = [["search"]] if cell.scene.always_searches else [["direct"], ["direct", "search"]]
    for methods in choices:
        estimator, tasks = Estimator(cell, methods), {}
        for name, step in cell.steps.items():
            tasks[name] = estimator.task(step)
            if tasks[name] is None and methods is not choices[-1]:
                break
        if all(tasks.values()):
            break
    return estimator, tasks


def _why_not(cell: Cell, step: Step, refusals: Refusals) -> str:
    why = "; ".join(f"not {who}, because {reason}" for who, reason in refusals.items())
    needs = "a crew" if not step.goal else "two arms" if step.entry.carriers == 2 else "an arm or a human"
    remedies = [*handover_advice(cell, step), *advice(cell, step, refusals.values())]
    why += f". To change that: {'; or '.join(remedies)}" * bool(refusals)
    return f"task '{step.name}' cannot be done: {why or f'the scene lacks {needs} for it'}"
