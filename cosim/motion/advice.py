"""What to change in a scene so that a task which was refused can be done."""

import json
from collections.abc import Mapping
from itertools import permutations

import numpy as np

from cosim.motion.obstacles import Layout
from cosim.motion.refusal import Collision, NoMotionError
from cosim.motion.together.handover import handover, reaches
from cosim.scene.cell import Cell, Step


def why_nobody_can(cell: Cell, step: Step, refusals: Mapping[str, NoMotionError]) -> str:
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
