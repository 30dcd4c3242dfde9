"""From a scene to an allocation problem: who can move each part, and how long it takes them."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import combinations
from typing import TypeVar

from cosim.errors import InfeasibleError, InputError
from cosim.model.entries import problem_settings
from cosim.model.groups import make_task
from cosim.model.problem import Problem
from cosim.model.task import Task
from cosim.motion.advice import advice
from cosim.motion.planner import Layout, Method, arm_motions, hand_route
from cosim.motion.refusal import NoMotionError
from cosim.scene.cell import Cell
from cosim.scene.checks import layout_faults
from cosim.scene.doubts import doubts_about_piles, doubts_about_values
from cosim.scene.things import Part

Found = TypeVar("Found")
Refusals = dict[str, NoMotionError]

_log = logging.getLogger(__name__)


def derive_problem(cell: Cell) -> Problem:
    """Raises `InputError` with every fault in the layout, or else `InfeasibleError` with every part out of reach."""
    scene = cell.scene
    for doubt in doubts_about_values(cell):
        _log.warning("%s", doubt)
    if faults := list(layout_faults(cell)):
        raise InputError("\n  ".join(faults))
    # Searching would give more agents a share, and so change the plans of scenes that do without it.
    choices: list[list[Method]] = [["search"]] if scene.always_searches else [["direct"], ["direct", "search"]]
    for methods in choices:
        refusals: dict[str, Refusals] = {part.name: {} for part in scene.parts}
        tasks = []
        for part in scene.parts:
            tasks.append(_task(cell, part, methods, refusals[part.name]))
            if tasks[-1] is None and methods is not choices[-1]:
                break
        if all(tasks):
            break
    if stuck := [part for part, task in zip(scene.parts, tasks, strict=True) if task is None]:
        cell.memory["refusals",] = {part.name: refusals[part.name] for part in stuck}
        raise InfeasibleError("\n  ".join(_why_not(cell, part, refusals[part.name]) for part in stuck))
    problem = Problem(scene.agents, tuple(task for task in tasks if task), **problem_settings(scene))
    for doubt in doubts_about_piles(cell, {task.name: task.duration for task in problem.tasks}):
        _log.warning("%s", doubt)
    return problem


def _why_not(cell: Cell, part: Part, refusals: Refusals) -> str:
    why = "; ".join(f"not {who}, because {reason}" for who, reason in refusals.items())
    needs = "two arms" if part.carriers == 2 else "an arm or a human"
    why += f". To change that: {'; or '.join(advice(cell, part.name, refusals.values()))}" * bool(refusals)
    return f"task '{part.name}' cannot be done: {why or f'the scene lacks {needs} for it'}"


def _task(cell: Cell, part: Part, methods: Sequence[Method], refusals: Refusals) -> Task | None:
    duration = _arm_durations(cell, part, methods, refusals) | _human_durations(cell, part, methods, refusals)
    if not duration:
        return None
    task = make_task(part, cell.scene.groups, duration, part.goal.at)
    able = {h: value for h, value in task.supervision_quality.items() if value and _can_correct(cell, part, h, methods)}
    return replace(task, supervision_quality=able)


def _first(methods: Sequence[Method], plan: Callable[[Method], Found]) -> Found:
    for method in methods[:-1]:
        try:
            return plan(method)
        except NoMotionError:
            continue
    return plan(methods[-1])


def _arm_durations(cell: Cell, part: Part, methods: Sequence[Method], refusals: Refusals) -> dict[str, float]:
    seconds = {}
    for crew in combinations(cell.arms, part.carriers):
        try:
            motions = _first(methods, partial(arm_motions, cell, part.name, crew, cell.goals[part.name], Layout()))
            seconds[crew] = sum(motion.duration for motion in motions)
        except NoMotionError as reason:
            refusals[" with ".join(crew)] = reason
    # A problem lists agents, not crews, so every crew from the arms it lists has to work.
    if not seconds:
        return {}
    fastest = min(seconds, key=lambda crew: seconds[crew])
    listed = list(fastest)
    for arm in cell.arms:
        wider = [name for name in cell.arms if name in listed or name == arm]
        if all(crew in seconds for crew in combinations(wider, part.carriers)):
            listed = wider
    crews = list(combinations(listed, part.carriers))
    return {arm: round(min(seconds[crew] for crew in crews if arm in crew), 2) for arm in listed}


def _human_durations(cell: Cell, part: Part, methods: Sequence[Method], refusals: Refusals) -> dict[str, float]:
    durations = {}
    for human in cell.scene.humans if part.carriers == 1 else ():
        try:
            route = _first(methods, partial(hand_route, cell, part.name, human.name, cell.goals[part.name], Layout()))
            durations[human.name] = round(human.recorded.get(part.name, route.duration) * human.time_factor, 3)
        except NoMotionError as reason:
            refusals[human.name] = reason
    return durations


def _can_correct(cell: Cell, part: Part, human: str, methods: Sequence[Method]) -> bool:
    goal = cell.goals[part.name]
    try:
        _first(methods, partial(hand_route, cell, part.name, human, goal, Layout({part.name: goal}), nudge=True))
    except NoMotionError:
        return False
    return True
