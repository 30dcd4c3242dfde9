"""From a scene to an allocation problem: who can move each part, and how long it takes them."""

from dataclasses import replace
from itertools import combinations

from cosim.errors import InfeasibleError, InputError
from cosim.model.entries import problem_settings
from cosim.model.groups import make_task
from cosim.model.problem import Problem
from cosim.model.task import Task
from cosim.motion.planner import Layout, arm_motion, hand_route
from cosim.motion.transfer import NoMotionError
from cosim.scene.cell import Cell
from cosim.scene.checks import layout_faults
from cosim.scene.description import Part


def derive_problem(cell: Cell) -> Problem:
    """Raises `InputError` with every fault in the layout, or else `InfeasibleError` with every part out of reach."""
    scene = cell.scene
    if faults := list(layout_faults(cell)):
        raise InputError("\n  ".join(faults))
    tasks = []
    for part in scene.parts:
        try:
            tasks.append(_task(cell, part))
        except InfeasibleError as error:
            faults.append(str(error))
    if faults:
        raise InfeasibleError("\n  ".join(faults))
    return Problem(scene.agents, tuple(tasks), **problem_settings(scene))


def _task(cell: Cell, part: Part) -> Task:
    refusals: dict[str, NoMotionError] = {}
    duration = _arm_durations(cell, part, refusals) | _human_durations(cell, part, refusals)
    if not duration:
        why = "; ".join(f"not {who}, because {reason}" for who, reason in refusals.items())
        needs = "two arms" if part.carriers == 2 else "an arm or a human"
        raise InfeasibleError(f"task '{part.name}' cannot be done: {why or f'the scene lacks {needs} for it'}")
    task = make_task(part, cell.scene.groups, duration, part.goal.at)
    able = {name: value for name, value in task.supervision_quality.items() if value and _can_correct(cell, part, name)}
    return replace(task, supervision_quality=able)


def _arm_durations(cell: Cell, part: Part, refusals: dict[str, NoMotionError]) -> dict[str, float]:
    seconds = {}
    for crew in combinations(cell.arms, part.carriers):
        try:
            seconds[crew] = arm_motion(cell, part.name, crew, cell.goals[part.name], Layout()).duration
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


def _human_durations(cell: Cell, part: Part, refusals: dict[str, NoMotionError]) -> dict[str, float]:
    durations = {}
    for human in cell.scene.humans if part.carriers == 1 else ():
        try:
            route = hand_route(cell, part.name, human.name, cell.goals[part.name], Layout())
            durations[human.name] = round(human.recorded.get(part.name, route.duration) * human.time_factor, 3)
        except NoMotionError as reason:
            refusals[human.name] = reason
    return durations


def _can_correct(cell: Cell, part: Part, human: str) -> bool:
    goal = cell.goals[part.name]
    try:
        hand_route(cell, part.name, human, goal, Layout({part.name: goal}), nudge=True)
    except NoMotionError:
        return False
    return True
