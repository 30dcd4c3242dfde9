"""A picture of a cell before its run, which shows the first fault that it has."""

import io
import re
import textwrap
from contextlib import closing
from dataclasses import replace

import numpy as np
from PIL import Image, ImageDraw

from cosim.geometry.poses import Array, moved, to_vector
from cosim.geometry.volumes import Box
from cosim.motion.cache import cache_of
from cosim.motion.refusal import Collision
from cosim.robots.arm import SerialArm
from cosim.scene.blueprint import font
from cosim.scene.cell import Cell
from cosim.scene.overlay import outline
from cosim.simulators.protocol import Frame

_SIZE = (1280, 720)
_LINE, _LETTERS, _MOST_LINES = 24, 120, 5


def draw_cell(cell: Cell, faults: str) -> bytes:
    """Return a PNG picture of the cell. `faults` is the text of the error that the cell gave, if any."""
    from cosim.simulators.mujoco.renderer import Renderer

    joints = {name: agent.home for name, agent in cell.agents.items()}
    frame = Frame(joints, {part.name: to_vector(part.pose) for part in cell.blueprint.parts})
    caption = faults.split("\n")[0]
    refusals = cache_of(cell).refusals
    clashes = [
        (part, each.collisions[0]) for part, by_crew in refusals.items() for each in by_crew.values() if each.collisions
    ]
    if clashes:
        frame = _at_clash(cell, frame, *clashes[0])
        caption = next(line for line in faults.split("\n") if f"task '{clashes[0][0]}'" in line)
    elif found := re.search(r"(?:parts|tasks)\['(.*?)'\]\.(start|goal)|task '(.*?)' cannot", caption):
        step = cell.step(found[1] or found[3])
        ends = [
            place for key, place in (("start", step.start), ("goal", step.goal)) if place and found[2] in (key, None)
        ]
        frame = replace(frame, marks={"part": np.concatenate([outline(end.box) for end in ends])} if ends else {})
    with closing(Renderer(cell.blueprint, *_SIZE)) as renderer:
        image = Image.fromarray(renderer.picture(frame))
    caption = re.sub(r"^.*?: (?=task '|parts\[|tasks\[)", "", caption.strip())
    if lines := textwrap.wrap(caption, _LETTERS, max_lines=_MOST_LINES):
        top, draw = _SIZE[1] - _LINE * len(lines) - 16, ImageDraw.Draw(image)
        draw.rectangle((0, top, *_SIZE), fill=(30, 30, 34))
        draw.multiline_text((12, top + 8), "\n".join(lines), font=font(16), spacing=_LINE - 16)
    buffer = io.BytesIO()
    image.save(buffer, "PNG")
    return buffer.getvalue()


def _at_clash(cell: Cell, frame: Frame, task: str, clash: Collision) -> Frame:
    """Return the agent and the part as they would be at a clash, seen from close by, with the obstacle outlined."""
    step = cell.steps[task]
    assert step.start is not None
    part = step.part
    pose = step.start.box.pose if clash.part is None else clash.part
    joints, parts = dict(frame.joints), {**frame.parts, part: to_vector(pose)}
    if clash.obstacle.name in cell.parts and clash.obstacle.name != part:
        parts[clash.obstacle.name] = to_vector(clash.obstacle.pose)
    focus = pose[:3, 3]
    if clash.agent and (values := _joints(cell, clash)) is not None:
        joints[clash.agent] = values
        focus = cell.agents[clash.agent].kinematics.tool(values)[:3, 3]
    camera = cell.blueprint.camera
    away = 0.7 + 3 * float(np.linalg.norm(cell.geometry[part].box.half)) + 2 * _distance(clash.obstacle, focus)
    is_at_tool = clash.link is None or clash.link.startswith(("finger", "gripper", "hand"))
    close = moved(camera, focus - away * camera[:3, 2] - camera[:3, 3]) if is_at_tool else None
    return Frame(joints, parts, cell.goals.keys() - {task}, {"part": outline(clash.obstacle)}, close)


def _distance(box: Box, point: Array) -> float:
    return float(box.distances(point[None])[0])


def _joints(cell: Cell, clash: Collision) -> Array | None:
    arm = cell.agents[clash.agent or ""]
    if clash.tool is None or not isinstance(arm, SerialArm):
        return clash.joints
    chains = (arm.kinematics.solve(clash.tool, arm.seed(clash.tool, standoff)) for standoff in (-0.35, 0.35, 0.0))
    return next((arm.with_fingers(chain[None], clash.gap)[0] for chain in chains if chain is not None), None)
