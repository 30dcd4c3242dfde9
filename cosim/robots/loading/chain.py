"""Find the arm in a tree of bodies: its chain of joints, its flange, and the gripper that it may bring."""

import re
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from cosim.errors import InputError, unknown
from cosim.geometry.poses import Array, frame, inverse, moved
from cosim.geometry.shapes import Shape, capsule, collider, hull, merged
from cosim.robots.kinematics import Kinematics
from cosim.robots.loading.tree import Body
from cosim.robots.model import ACCENT, METAL, ArmModel, Gripper, Link, Mechanism

_DEFAULT_SPEEDS = {"turn": 1.0, "slide": 0.25}
"""The speed of a joint whose file gives none, in radians or metres per second."""
_FLANGES = ("tool0", "attachment_site", "flange", "link8", "right_hand", "link_eef", "ee_link")
"""The usual endings of a flange's name, the surest first."""
_FINGER = re.compile("finger|jaw|knuckle|gripper", re.IGNORECASE)
_LEAST_JOINTS, _MOST_JOINTS, _LONGEST = 4, 12, 8.0
_TIP_LENGTH, _SPARE_STROKE, _LEAST_OPENING = 0.015, 0.006, 0.01
_ADVICE = "name a `gripper` to take its place"


def _link(body: Body, parent: int | None = None) -> Link:
    assert body.joint is not None
    speed = body.joint.speed or _DEFAULT_SPEEDS[body.joint.kind]
    return Link(body.name, parent, body.origin, body.joint.kind, speed, body.joint.limits, body.shapes)


def _fuse(body: Body, rigid: Body, placed: Array, left_out: Collection[Body]) -> None:
    """Add a tree to `rigid`, with fixed joints merged away, and each other joint's axis as its link's z axis."""
    rigid.frames[body.name] = placed
    rigid.shapes += [shape.placed(placed) for shape in _complete(body.shapes)]
    for child in (child for child in body.children if child not in left_out):
        if child.joint:
            axis = frame((0, 0, 0), child.joint.axis)
            rigid.children.append(moving := Body(child.name, placed @ child.origin @ axis, child.joint))
            _fuse(child, moving, inverse(axis), left_out)
        else:
            _fuse(child, rigid, placed @ child.origin, left_out)


def _complete(shapes: list[Shape]) -> list[Shape]:
    """Return a body's shapes so that it both collides and is drawn, if the file gives only one of the two."""
    if shapes and not any(shape.solid for shape in shapes):
        return [*shapes, collider(hull(merged(shapes).vertices))]
    if all(shape.solid for shape in shapes):
        return [replace(shape, opacity=1.0, colour=METAL if shape.mesh else shape.colour) for shape in shapes]
    return shapes


def arm_model(name: str, root: Body, flange: str | None, *, keeps_gripper: bool) -> tuple[ArmModel, list[str]]:
    """Return the arm in a tree of bodies, and notes that say what was assumed or left out."""
    path = _path_to(root, flange) if flange else _path_to_the_hand(root)
    moving = [body for body in path if body.joint]
    if not _LEAST_JOINTS <= len(moving) <= _MOST_JOINTS:
        raise InputError(
            f"has {len(moving)} joints up to '{path[-1].name}'; an arm needs {_LEAST_JOINTS} to {_MOST_JOINTS}"
        )
    if mimic := next((body.joint for body in moving if body.joint and body.joint.mimics), None):
        raise InputError(f"joint '{mimic.name}' mimics another, and cosim takes only serial arms")
    last = moving[-1]
    keeps_gripper &= last.depth > 1
    mount = path[-1] if flange else _usual_flange(last)
    left_out = _side_branches(root, moving) + ([] if keeps_gripper else _gripper_bodies(last, mount))
    chain = [Body(root.name, np.eye(4))]
    _fuse(root, chain[0], np.eye(4), left_out)
    while len(chain) <= len(moving):
        chain.append(chain[-1].children[0])
    missed = dict.fromkeys(f"'{each.name}'" for body in left_out for each in body.walk() if each.shapes)
    notes = [f"left out: {', '.join(missed)}"] if missed else []
    if not any(rigid.shapes for rigid in chain):
        _add_tubes(chain)
        notes.append("it has no shapes, so tubes between its joints stand in")
    if sum(np.linalg.norm(rigid.origin[:3, 3]) for rigid in chain[2:]) > _LONGEST:
        raise InputError(f"is longer than {_LONGEST:g} m; its lengths look like millimetres, and have to be metres")
    if large := [r.name for r in chain[1:] for shape in r.shapes if max(shape.size) > _LONGEST / 2]:
        raise InputError(f"a mesh of link '{large[0]}' looks like millimetres; give it the scale 0.001 in that file")
    if slow := [body.joint for body in moving if body.joint and not body.joint.speed]:
        notes.append(f"{len(slow)} joints have no speed in the file, and get {_DEFAULT_SPEEDS['turn']:g} rad/s")
    pose = _flange_pose(chain, mount.name, is_final=bool(flange) or keeps_gripper)
    gripper = _measure_gripper(chain[-1], pose) if keeps_gripper else None
    notes.insert(0, f"{len(moving)} joints from '{moving[0].name}' to the flange '{mount.name}'")
    return ArmModel(name, chain[0].shapes, [_link(rigid) for rigid in chain[1:]], pose, None, gripper), notes


def _path_to(root: Body, name: str) -> list[Body]:
    parents = {child: body for body in root.walk() for child in body.children}
    if not (found := [body for body in root.walk() if body.name == name]):
        raise InputError(f"flange: {unknown('link', name, dict.fromkeys(body.name for body in root.walk()))}")
    path = [found[-1]]
    while path[0] in parents:
        path.insert(0, parents[path[0]])
    return path


def _path_to_the_hand(root: Body) -> list[Body]:
    """Return the bodies down the branch with most joints, until it ends or parts into fingers."""
    path = [root]
    while branches := sorted((child for child in path[-1].children if child.depth), key=lambda child: -child.depth):
        if len(branches) > 1 and branches[1].depth >= _LEAST_JOINTS:
            raise InputError(f"has several arms from '{path[-1].name}' on; choose one by its last link, as `flange`")
        is_finger = branches[0].joint and _FINGER.search(branches[0].joint.name)
        if branches[0].depth < _LEAST_JOINTS and (len(branches) > 1 or is_finger):
            break
        path.append(branches[0])
    return path


def _fixed_to(body: Body) -> list[Body]:
    return [body, *(each for child in body.children if not child.joint for each in _fixed_to(child))]


def _usual_flange(last: Body) -> Body:
    bodies = _fixed_to(last)
    named = (body for ending in _FLANGES for body in bodies if body.name.lower().endswith(ending))
    return next(named, [body for body in bodies if body.name == last.name][-1])


def _side_branches(root: Body, moving: list[Body]) -> list[Body]:
    """Return the bodies whose joints leave the chain before its last link, such as a head."""
    before = (body for start in (root, *moving[:-1]) for body in _fixed_to(start))
    return [child for body in before for child in body.children if child.joint and child not in moving]


def _gripper_bodies(last: Body, mount: Body) -> list[Body]:
    """Return the fingers, moving or not, and whatever is fixed on a flange that is only a frame."""
    children = [child for body in _fixed_to(last) for child in body.children if mount not in child.walk()]
    on_mount = mount.children if not mount.shapes else []
    return [child for child in children if child.joint or "finger" in child.name.lower() or child in on_mount]


def _add_tubes(chain: list[Body]) -> None:
    for rigid, following in zip(chain, [*chain[1:], None], strict=True):
        end = following.origin[:3, 3] if following else np.zeros(3)
        end = end if np.linalg.norm(end) > 1e-3 else np.array([0, 0, 1e-3])
        rigid.shapes.append(capsule((0, 0, 0), end, 0.025, ACCENT, solid=True))


def _flange_pose(chain: list[Body], name: str, *, is_final: bool) -> Array:
    """Return the flange with z pointing away from the arm. Unless it `is_final`, it moves to the last link's end."""
    last, placed = chain[-1], chain[-1].frames[name]
    solids: list[Shape] = [shape for shape in last.shapes if shape.solid]
    vertices = merged(solids).vertices if solids else placed[None, :3, 3]
    if np.abs(placed[2, :3]).max() < 0.999:  # a bracket at an angle, whose own z axis is all there is to go by
        return placed
    # The joint before lies behind the flange.
    behind = np.linalg.inv(last.origin)[2, 3]
    clues = (placed[2, 3] - behind, vertices[:, 2].mean())
    outwards = next((np.sign(z) for z in clues if abs(z) > 1e-3), placed[2, 2] or 1.0)
    across = placed[:3, int(np.abs(placed[2, :2]).argmin())]
    result = frame(placed[:3, 3], (0, 0, outwards), across)
    beyond = float((outwards * (vertices[:, 2] - placed[2, 3])).max())
    return result if is_final or abs(beyond) < 0.005 else moved(result, (0, 0, outwards * beyond))


def _measure_gripper(hand: Body, flange: Array) -> Gripper:
    """Measure the fingers on `hand`: the direction in which they close, their opening, and where their tips are.

    The first joint of each finger closes it, with the joints that mimic one. The others stay at 0.
    """
    rigids = [each for finger in hand.children for each in finger.walk()]
    parents = {child: index for index, rigid in enumerate(rigids) for child in rigid.children}
    links = [_link(rigid, parents.get(rigid)) for rigid in rigids]
    links = [replace(each, origin=inverse(flange) @ each.origin) if each.parent is None else each for each in links]
    kinematics = Kinematics(Mechanism("", links, 0, np.eye(4), np.zeros(len(links))))
    solids = [[shape for shape in link.shapes if shape.solid] for link in links]
    points = [merged(shapes).vertices if shapes else np.empty((0, 3)) for shapes in solids]
    joints = {rigid.joint.name: index for index, rigid in enumerate(rigids) if rigid.joint}
    mimics = {index: rigid.joint.mimics for index, rigid in enumerate(rigids) if rigid.joint and rigid.joint.mimics}
    driven = [index for index, link in enumerate(links) if link.parent is None and index not in mimics]

    def values(drive: Array) -> Array:
        q: Array = np.clip(0.0, kinematics.lower, kinematics.upper)
        q[driven] = drive
        for index, (name, factor, offset) in mimics.items():
            q[index] = factor * q[joints.get(name, index)] + offset
        return q

    def tips(drive: Array) -> Array:
        frames = kinematics.frames(values(drive))
        placed = np.concatenate([own @ f[:3, :3].T + f[:3, 3] for own, f in zip(points, frames, strict=True)])
        return np.asarray(placed[placed[:, 2] > placed[:, 2].max() - _TIP_LENGTH])

    low, high = kinematics.lower[driven], kinematics.upper[driven]
    if len(hand.children) < 2 or not driven or not np.isfinite([low, high]).all() or not sum(map(len, points)):
        raise InputError(f"its gripper has no two solid fingers that close within limits; {_ADVICE}")
    # A joint opens towards the end that takes the tips farther from the axis.
    middle = (low + high) / 2
    nudges = middle + np.diag(0.1 * (high - low))
    opens_up = np.array([_spread(tips(each)) > _spread(tips(middle)) for each in nudges])
    drives = np.linspace(np.where(opens_up, high, low), np.where(opens_up, low, high), 41)
    opened = tips(drives[0])[:, :2]
    across = np.linalg.eigh(opened.T @ opened)[1][:, -1]
    gaps = np.array([_gap(tips(drive)[:, :2] @ across) for drive in drives])
    first = int(gaps.argmax())
    last = first + int(np.argmax(np.append(np.diff(gaps[first:]) >= 0, True)))
    if gaps[first] - gaps[last] < _LEAST_OPENING:
        raise InputError(f"its fingers do not close on each other; {_ADVICE}")
    chosen, depth = np.arange(last, first - 1, -1), tips(drives[(first + last) // 2])[:, 2].max()
    tool = frame((0, 0, depth - 0.01), (0, 0, 1), (*across, 0))
    table, opening = np.array([values(drive) for drive in drives[chosen]]), float(gaps[first]) - _SPARE_STROKE
    # A mimic joint's own limits are often left at 0.
    links = [replace(link, limits=(min(column), max(column))) for link, column in zip(links, table.T, strict=True)]
    return Gripper("own", (), links, tool, round(opening, 4), gaps[chosen], table, opening / 2)


def _spread(tips: Array) -> float:
    return float(np.linalg.norm(tips[:, :2], axis=1).mean())


def _gap(across: Array) -> float:
    """Return the width of the widest part that fits between the tips with its middle on the axis."""
    return 2 * float(np.abs(across).min()) if across.min() < 0 < across.max() else 0.0
