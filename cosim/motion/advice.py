"""What to change in a scene so that a move which was refused can be made."""

import numpy as np

from cosim.motion.refusal import Clash, NoMotionError
from cosim.scene.cell import Cell


def explained(cell: Cell, part: str, refusal: NoMotionError) -> str:
    if refusal.clashes:
        return f"{refusal} ({_advice(cell, part, refusal.clashes[0])})"
    hints = {"of reach": "move the part or the agent", "the payload": "use a stronger agent, or set `payload`"}
    return "".join([str(refusal), *(f" ({hint})" for words, hint in hints.items() if words in str(refusal))])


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
        return f"it starts there: {remedy}" + f", or add '{name}' to the `after` of '{part}'" * (not is_ordered)
    return f"its goal is there: {remedy}" + f", or add '{part}' to the `after` of '{name}'" * (not is_ordered)
