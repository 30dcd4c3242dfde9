"""Derive an allocation problem from a scene, or say which task nobody can do and what to change."""

import json
import logging
from collections.abc import Mapping, Sequence
from itertools import permutations
from typing import Any

import numpy as np

from cosim.errors import InfeasibleError, InputError
from cosim.model.entries import problem_settings
from cosim.model.problem import Problem
from cosim.model.task import Task, able
from cosim.motion.cache import Endpoints, cache_of
from cosim.motion.estimates import Estimator, conflicts, sweep_tasks, travel
from cosim.motion.obstacles import Layout
from cosim.motion.planner import Method
from cosim.motion.refusal import Collision, NoMotionError
from cosim.motion.together import handover, reaches
from cosim.scene.cell import Cell, Step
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
    if faults := [fault.message for fault in layout_faults(cell)]:
        raise InputError("\n  ".join(faults))

    estimator = _estimate_all(cell)
    refusals = [refusal for by_crew in estimator.impossible.values() for refusal in by_crew.values()]
    is_arm_in_the_way = any(each.obstacle.name in cell.arms for refusal in refusals for each in refusal.collisions)
    if is_arm_in_the_way and cell.park(over_own_parts=False):
        estimator = _estimate_all(cell)
    cache = cache_of(cell)
    if impossible := estimator.impossible:
        cache.refusals = impossible
        reasons = [_why_nobody_can(cell, cell.steps[name], by_crew) for name, by_crew in impossible.items()]
        raise InfeasibleError("\n  ".join(reasons))
    _warn_of_estimates(cell, estimator)

    sweeps = {agent: sweep_tasks(cell, agent, list(own.values())) for agent, own in estimator.estimates.items()}
    cache.endpoints = {
        (arm, task): each.endpoints for arm, own in sweeps.items() for task, each in own.items() if each.endpoints
    }
    tasks = list(estimator.tasks.values())
    space: dict[str, Any] = {"travel": tuple(travel(cell, cache.endpoints)), "conflicts": tuple(conflicts(sweeps))}
    if space["travel"] and scene.time_scale is None:
        space["time_scale"] = _time_scale(
            [task for task in tasks if task.name not in cell.arriving_later], cache.endpoints
        )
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


def _why_nobody_can(cell: Cell, step: Step, refusals: Mapping[str, NoMotionError]) -> str:
    """Return a message with each crew's reason for refusing a task, and with what to change."""
    if not refusals:
        needed = "a crew"
        if step.goal:
            needed = "two arms" if step.entry.carriers == 2 else "an arm or a human"
        return f"task '{step.name}' cannot be done: the scene lacks {needed} for it"
    reasons = "; ".join(f"not {who}, because {reason}" for who, reason in refusals.items())
    found = [_remedy(cell, step, each.collisions[0]) if each.collisions else each.advice for each in refusals.values()]
    remedies = [*_handover_remedies(cell, step), *dict.fromkeys(filter(None, found))]
    return f"task '{step.name}' cannot be done: {reasons}. To change that: {'; or '.join(remedies)}"


def _handover_remedies(cell: Cell, step: Step) -> list[str]:
    """Return what to do about a move whose two ends only different agents reach."""
    if step.start is None or step.goal is None or step.entry.carriers > 1 or any(c.handover for c in step.entry.crews):
        return []
    strong = [name for name, payload in cell.payloads.items() if payload >= cell.parts[step.part].mass]
    starting, ending = ({a for a in strong if reaches(cell, a, end.box)} for end in (step.start, step.goal))
    pairs = [(a, b) for a, b in permutations(cell.agents, 2) if a in starting - ending and b in ending - starting]
    pairs += [
        (a, b)
        for a, b in permutations(cell.agents, 2)
        if a in starting and b in ending and (a not in ending) != (b not in starting)
    ]
    for crew in [pair for pair in pairs if not cell.arms.keys().isdisjoint(pair)][:2]:
        try:
            handover(cell, step, crew, None, step.goal.box.pose, Layout())
        except NoMotionError:
            continue
        return [
            f"add a handover, with crews = [{{ agents = {json.dumps(crew, ensure_ascii=False)}, handover = true }}]"
        ]
    return [
        f"as no handover in the air was found, let {a} put it down where {b} takes it on, in two `tasks`"
        for a, b in pairs[:1]
    ]


def _remedy(cell: Cell, step: Step, collision: Collision) -> str:
    """Return what would take the obstacle of a collision out of the way."""
    name, task = collision.obstacle.name, step.name
    if name in cell.arms:
        return f"'{name}' waits there: change its `park`, `park_deg` or `base`"
    if name in cell.hands:
        return f"'{name}' waits there: move their `rest`"
    if name == step.part:
        return "use another gripper"
    remedy = "leave more room"
    if collision.agent not in cell.hands and collision.link and collision.link.startswith(("finger", "gripper")):
        remedy += ", or use a slimmer gripper such as suction"
    if name not in cell.parts:
        return f"{remedy}, or move the part or '{name.strip()}'"
    place = min(cell.places_of[name], key=lambda each: float(np.abs(each.box.pose - collision.obstacle.pose).sum()))
    if place.taken and task not in cell.ancestors[place.taken]:
        remedy += f", or add '{place.taken}' to the `after` of '{task}'"
    elif place.put and place.put not in cell.ancestors[task]:
        remedy += f", or add '{task}' to the `after` of '{place.put}'"
    if place.put is None:
        return f"'{name}' starts there: {remedy}"
    return f"'{name}' {'lies' if place.taken else 'ends'} there: {remedy}"
