"""What to change in a scene so that a move which was refused can be made."""

from collections.abc import Iterable

import numpy as np

from cosim.motion.refusal import Clash, NoMotionError
from cosim.scene.cell import Cell


def advice(cell: Cell, part: str, refusals: Iterable[NoMotionError]) -> list[str]:
    found = [_advice(cell, part, each.clashes[0]) if each.clashes else each.advice for each in refusals]
    return list(dict.fromkeys(filter(None, found)))


def _advice(cell: Cell, part: str, clash: Clash) -> str:
    name = clash.obstacle.name
    if name in cell.arms:
        return f"'{name}' waits there: change its `park`, `park_deg` or `base`"
    if name in cell.hands:
        return f"'{name}' waits there: move their `rest`"
    is_gripper = (
        clash.agent not in cell.hands and clash.link is not None and clash.link.startswith(("finger", "gripper"))
    )
    remedy = "leave more room" + ", or use a slimmer gripper such as suction" * is_gripper
    if name not in cell.parts or name == part:
        return f"{remedy}, or move the part or '{name.strip()}'" if name != part else "use another gripper"
    is_ordered = name in cell.ancestors[part] or part in cell.ancestors[name]
    if np.allclose(clash.obstacle.pose, cell.starts[name]):
        return f"'{name}' starts there: {remedy}" + f", or add '{name}' to the `after` of '{part}'" * (not is_ordered)
    return f"'{name}' ends there: {remedy}" + f", or add '{part}' to the `after` of '{name}'" * (not is_ordered)
