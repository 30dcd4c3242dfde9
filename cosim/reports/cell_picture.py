"""A picture of a cell before its run, which shows the first fault that it has."""

import io
import re
import textwrap
from contextlib import closing
from dataclasses import replace
from itertools import islice

import numpy as np
from PIL import Image, ImageDraw

from cosim.geometry.poses import Array, moved, to_vector
from cosim.geometry.volumes import Box
from cosim.motion.cache import cache_of
from cosim.motion.refusal import Collision
from cosim.robots.arm import SerialArm
from cosim.scene.blueprint import font
from cosim.scene.cell import Cell
from cosim.scene.checks import layout_faults
from cosim.scene.overlay import outline
from cosim.simulators.protocol import Frame

_SIZE = (1280, 720)
_LINE, _LETTERS, _MOST_LINES = 24, 120, 5


def draw_cell(cell: Cell, faults: str) -> bytes:
    """Return a PNG picture of the cell. `faults` is the text of the error that the cell gave, if any."""
    from cosim.simulators.mujoco.renderer import Renderer

    joints = {name: agent.home for name, agent in cell.agents.items()}
    frame = Frame(joints, {part.name: to_vector(part.pose) for part in cell.blueprint.parts})
    lines, refusals = faults.split("\n"), cache_of(cell).refusals
    caption, places = lines[0], []
    collisions = [
        (task, each.collisions[0]) for task, by_crew in refusals.items() for each in by_crew.values() if each.collisions
    ]
    if collisions:
        task, collision = collisions[0]
        frame = _at_collision(cell, frame, task, collision)
        caption = lines[list(refusals).index(task)]  # the error has a line for each task that nobody can do
    elif refusals:
        step = cell.steps[next(iter(refusals))]
        places = [step.start, step.goal]
    elif faults:
        places = [fault.place for fault in islice(layout_faults(cell), 1)]
    if outlines := [outline(place.box) for place in places if place]:
        frame = replace(frame, marks={"part": np.concatenate(outlines)})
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


def _at_collision(cell: Cell, frame: Frame, task: str, collision: Collision) -> Frame:
    """Return the agent and the part as they would be at a collision, seen from close by, with the obstacle outlined."""
    step = cell.steps[task]
    assert step.start is not None
    part = step.part
    pose = step.start.box.pose if collision.part is None else collision.part
    joints, parts = dict(frame.joints), {**frame.parts, part: to_vector(pose)}
    if collision.obstacle.name in cell.parts and collision.obstacle.name != part:
        parts[collision.obstacle.name] = to_vector(collision.obstacle.pose)
    focus = pose[:3, 3]
    if collision.agent and (values := _joints(cell, collision)) is not None:
        joints[collision.agent] = values
        focus = cell.agents[collision.agent].kinematics.tool(values)[:3, 3]
    camera = cell.blueprint.camera
    away = 0.7 + 3 * float(np.linalg.norm(cell.geometry[part].box.half)) + 2 * _distance(collision.obstacle, focus)
    is_at_tool = collision.link is None or collision.link.startswith(("finger", "gripper", "hand"))
    close = moved(camera, focus - away * camera[:3, 2] - camera[:3, 3]) if is_at_tool else None
    return Frame(joints, parts, cell.goals.keys() - {task}, {"part": outline(collision.obstacle)}, close)


def _distance(box: Box, point: Array) -> float:
    return float(box.distances(point[None])[0])


def _joints(cell: Cell, collision: Collision) -> Array | None:
    arm = cell.agents[collision.agent or ""]
    if collision.tool is None or not isinstance(arm, SerialArm):
        return collision.joints
    chains = (
        arm.kinematics.solve(collision.tool, arm.seed(collision.tool, standoff)) for standoff in (-0.35, 0.35, 0.0)
    )
    return next((arm.with_fingers(chain[None], collision.gap)[0] for chain in chains if chain is not None), None)
