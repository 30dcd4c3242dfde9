"""What to change in a scene so that a task which was refused can be done."""

import json
from collections.abc import Iterable
from itertools import permutations

import numpy as np

from cosim.motion.obstacles import Layout
from cosim.motion.refusal import Clash, NoMotionError
from cosim.motion.together.handover import handover, reaches
from cosim.scene.cell import Cell, Step


def advice(cell: Cell, step: Step, refusals: Iterable[NoMotionError]) -> list[str]:
    found = [_advice(cell, step, each.clashes[0]) if each.clashes else each.advice for each in refusals]
    return list(dict.fromkeys(filter(None, found)))


def handover_advice(cell: Cell, step: Step) -> list[str]:
    """For a move whose ends only different agents reach."""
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


def _advice(cell: Cell, step: Step, clash: Clash) -> str:
    name, task = clash.obstacle.name, step.name
    if name in cell.arms:
        return f"'{name}' waits there: change its `park`, `park_deg` or `base`"
    if name in cell.hands:
        return f"'{name}' waits there: move their `rest`"
    is_gripper = (
        clash.agent not in cell.hands and clash.link is not None and clash.link.startswith(("finger", "gripper"))
    )
    remedy = "leave more room" + ", or use a slimmer gripper such as suction" * is_gripper
    if name not in cell.parts or name == step.part:
        return f"{remedy}, or move the part or '{name.strip()}'" if name != step.part else "use another gripper"
    place = min(cell.places_of[name], key=lambda each: float(np.abs(each.box.pose - clash.obstacle.pose).sum()))
    if place.taken and task not in cell.ancestors[place.taken]:
        remedy += f", or add '{place.taken}' to the `after` of '{task}'"
    elif place.put and place.put not in cell.ancestors[task]:
        remedy += f", or add '{task}' to the `after` of '{place.put}'"
    return f"'{name}' {'starts' if place.put is None else 'lies' if place.taken else 'ends'} there: {remedy}"
