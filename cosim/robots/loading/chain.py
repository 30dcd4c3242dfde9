"""Find the arm in a tree of bodies: its chain of joints, its flange, and the gripper that it may bring."""

import re

import numpy as np

from cosim.errors import InputError, unknown
from cosim.geometry.poses import Array, frame, moved
from cosim.geometry.shapes import Shape, capsule
from cosim.geometry.tessellation import merged
from cosim.robots.loading.fingers import measure_gripper
from cosim.robots.loading.links import DEFAULT_SPEEDS, Rigid, fused
from cosim.robots.loading.tree import Body
from cosim.robots.model import ACCENT, ArmModel

_FLANGES = ("tool0", "attachment_site", "flange", "link8", "right_hand", "link_eef", "ee_link")
"""The usual ends of a flange's name, the surest first."""
_FINGER = re.compile("finger|jaw|knuckle|gripper", re.IGNORECASE)
_LEAST_JOINTS, _MOST_JOINTS, _LONGEST = 4, 12, 8.0


def arm_model(name: str, root: Body, flange: str | None, *, keeps_gripper: bool) -> tuple[ArmModel, list[str]]:
    """With lines that say what was assumed or left out."""
    way = _way_to(root, flange) if flange else _way_to_the_hand(root)
    moving = [body for body in way if body.joint]
    if not _LEAST_JOINTS <= len(moving) <= _MOST_JOINTS:
        raise InputError(
            f"has {len(moving)} joints up to '{way[-1].name}'; an arm needs {_LEAST_JOINTS} to {_MOST_JOINTS}"
        )
    if mimic := next((body.joint for body in moving if body.joint and body.joint.mimics), None):
        raise InputError(f"joint '{mimic.name}' mimics another, and cosim takes only serial arms")
    last = moving[-1]
    keeps_gripper &= last.depth > 1
    mount = way[-1] if flange else _usual_flange(last)
    left_out = _side_branches(root, moving) + ([] if keeps_gripper else _gripper_bodies(last, mount))
    chain = [fused(root, left_out)]
    while len(chain) <= len(moving):
        chain.append(chain[-1].children[0])
    notes = [f"left out: {', '.join(names)}"] if (names := _with_shapes(left_out)) else []
    if not any(rigid.shapes for rigid in chain):
        _add_tubes(chain)
        notes.append("it has no shapes, so tubes between its joints stand in")
    if sum(np.linalg.norm(rigid.origin[:3, 3]) for rigid in chain[2:]) > _LONGEST:
        raise InputError(f"is longer than {_LONGEST:g} m; its lengths look like millimetres, and have to be metres")
    if large := [r.name for r in chain[1:] for shape in r.shapes if max(shape.size) > _LONGEST / 2]:
        raise InputError(f"a mesh of link '{large[0]}' looks like millimetres; give it the scale 0.001 in that file")
    if slow := [body.joint for body in moving if body.joint and not body.joint.speed]:
        notes.append(f"{len(slow)} joints have no speed in the file, and get {DEFAULT_SPEEDS['turn']:g} rad/s")
    pose = _flange_pose(chain, mount.name, is_final=bool(flange) or keeps_gripper)
    gripper = measure_gripper(chain[-1], pose) if keeps_gripper else None
    notes.insert(0, f"{len(moving)} joints from '{moving[0].name}' to the flange '{mount.name}'")
    return ArmModel(name, chain[0].shapes, [rigid.link() for rigid in chain[1:]], pose, None, gripper), notes


def _way_to(root: Body, name: str) -> list[Body]:
    parents = {child: body for body in root.walk() for child in body.children}
    if not (found := [body for body in root.walk() if body.name == name]):
        raise InputError(f"flange: {unknown('link', name, dict.fromkeys(body.name for body in root.walk()))}")
    way = [found[-1]]
    while way[0] in parents:
        way.insert(0, parents[way[0]])
    return way


def _way_to_the_hand(root: Body) -> list[Body]:
    """Down the branch with most joints, until it ends or parts into fingers."""
    way = [root]
    while branches := sorted((child for child in way[-1].children if child.depth), key=lambda child: -child.depth):
        if len(branches) > 1 and branches[1].depth >= _LEAST_JOINTS:
            raise InputError(f"has several arms from '{way[-1].name}' on; choose one by its last link, as `flange`")
        is_finger = branches[0].joint and _FINGER.search(branches[0].joint.name)
        if branches[0].depth < _LEAST_JOINTS and (len(branches) > 1 or is_finger):
            break
        way.append(branches[0])
    return way


def _fixed_to(body: Body) -> list[Body]:
    return [body, *(each for child in body.children if not child.joint for each in _fixed_to(child))]


def _usual_flange(last: Body) -> Body:
    bodies = _fixed_to(last)
    named = (body for ending in _FLANGES for body in bodies if body.name.lower().endswith(ending))
    return next(named, [body for body in bodies if body.name == last.name][-1])


def _side_branches(root: Body, moving: list[Body]) -> list[Body]:
    """Joints that leave the chain before its last link, such as a head's."""
    before = (body for start in (root, *moving[:-1]) for body in _fixed_to(start))
    return [child for body in before for child in body.children if child.joint and child not in moving]


def _gripper_bodies(last: Body, mount: Body) -> list[Body]:
    """The fingers, moving or not, and whatever is fixed on a flange that is only a frame."""
    children = [child for body in _fixed_to(last) for child in body.children if mount not in child.walk()]
    on_mount = mount.children if not mount.shapes else []
    return [child for child in children if child.joint or "finger" in child.name.lower() or child in on_mount]


def _with_shapes(bodies: list[Body]) -> list[str]:
    return list(dict.fromkeys(f"'{each.name}'" for body in bodies for each in body.walk() if each.shapes))


def _add_tubes(chain: list[Rigid]) -> None:
    for rigid, following in zip(chain, [*chain[1:], None], strict=True):
        end = following.origin[:3, 3] if following else np.zeros(3)
        rigid.shapes.append(
            capsule((0, 0, 0), end if np.linalg.norm(end) > 1e-3 else (0, 0, 1e-3), 0.025, ACCENT, solid=True)
        )


def _flange_pose(chain: list[Rigid], name: str, *, is_final: bool) -> Array:
    """With its z axis pointing away from the arm. Unless it `is_final`, it is moved to where the last link ends."""
    last, placed = chain[-1], chain[-1].frames[name]
    solids: list[Shape] = [shape for shape in last.shapes if shape.solid]
    vertices = merged(solids).vertices if solids else placed[None, :3, 3]
    if np.abs(placed[2, :3]).max() < 0.999:  # a bracket at an angle, whose own z axis is all there is to go by
        return placed
    # The joint before lies behind the flange.
    behind = np.linalg.inv(last.origin)[2, 3]
    outwards = next(
        (np.sign(z) for z in (placed[2, 3] - behind, vertices[:, 2].mean()) if abs(z) > 1e-3), placed[2, 2] or 1.0
    )
    across = placed[:3, int(np.abs(placed[2, :2]).argmin())]
    result = frame(placed[:3, 3], (0, 0, outwards), across)
    beyond = float((outwards * (vertices[:, 2] - placed[2, 3])).max())
    return result if is_final or abs(beyond) < 0.005 else moved(result, (0, 0, outwards * beyond))
