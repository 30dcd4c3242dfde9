"""A blueprint as a MuJoCo model. Elements are named by position, so a user's names never enter it."""

import math
from collections.abc import Iterable
from itertools import combinations
from typing import Any
from xml.etree.ElementTree import Element, SubElement, fromstring, tostring

import mujoco
import numpy as np

from cosim.geometry.poses import Array, pose, to_vector
from cosim.geometry.shapes import Mesh, Shape
from cosim.geometry.solids import mujoco_size
from cosim.robots.model import Mechanism
from cosim.scene.blueprint import FRICTION, Blueprint, Body

PHYSICS_STEP = 0.005
"""The time step in seconds. With twice that, a cube near an edge rocks for ever, and flush cartons kick each other."""
LOOKING_BACK = pose(rpy=(0, math.pi, 0))
"""The turn from a blueprint's camera to MuJoCo's, which looks along -z."""

# Mechanisms follow their commands whatever they meet: no contact can slow a joint with this inertia.
_ARMATURE = 1e7
_ROLLING = 0.08
"""The rolling friction, as a share of a round part's radius. Without any, the part never stops."""

# Euler, the default integrator: with contacts this stiff, implicitfast throws resting parts about.
_TEMPLATE = f"""
<mujoco>
  <compiler angle="radian"/>
  <option timestep="{PHYSICS_STEP}" cone="elliptic" impratio="10">
    <flag sleep="enable" autoreset="disable"/>
  </option>
  <default>
    <geom friction="{FRICTION}" solref="0.02 1" solimp="0.99 0.999 0.001"/>
    <equality solref="0.02 1" solimp="0.99 0.999 0.001"/>
  </default>
  <visual>
    <headlight ambient="0.42 0.42 0.42" diffuse="0.25 0.25 0.25" specular="0.05 0.05 0.05"/>
    <quality numslices="16" numstacks="8" numquads="1"/>
    <map znear="0.05" zfar="20" shadowclip="1.2"/>
  </visual>
  <asset><texture type="skybox" builtin="gradient" rgb1="0.9 0.93 0.97" rgb2="0.7 0.75 0.8" width="64"/></asset>
  <worldbody/>
  <contact/>
  <equality/>
</mujoco>
"""


def compile_model(blueprint: Blueprint, *, for_pictures: bool) -> Any:
    """Return an `MjModel`: for physics with only the solid shapes, or for pictures with only the visible ones."""
    root = fromstring(_TEMPLATE)
    world, contact, equality = root[-3:]

    meshes: dict[Mesh, str] = {}

    def add_shapes(body: Element, shapes: Iterable[Shape], **settings: str) -> None:
        settings = {"contype": "0", "conaffinity": "0"} if for_pictures else settings
        for shape in shapes:
            if shape.opacity > 0 if for_pictures else shape.solid:
                geom = SubElement(body, "geom", _geom(shape) | settings)
                if shape.mesh:
                    geom.set("mesh", meshes.setdefault(shape.mesh, str(len(meshes))))

    for index, shapes in enumerate(blueprint.fixtures.values()):
        add_shapes(SubElement(world, "body", name=f"fixture{index}"), shapes)
    for index, mechanism in enumerate(blueprint.mechanisms):
        for link, body in zip(mechanism.links, _links(world, contact, index, mechanism), strict=True):
            add_shapes(body, link.shapes)
        if mechanism.is_bolted:
            for fixture in range(len(blueprint.fixtures)):
                SubElement(contact, "exclude", body1=f"link{index}_0", body2=f"fixture{fixture}")
        if not for_pictures:
            for part in range(len(blueprint.parts)):
                names = {"name": f"hold{index}_{part}", "body1": f"link{index}_{mechanism.tool_link}"}
                SubElement(equality, "weld", names, body2=f"part{part}", active="false")
    for index, loose in enumerate(blueprint.parts):
        body, radius = _part(world, index, loose), loose.radius
        rolling = {"condim": "6", "friction": _numbers((FRICTION, radius / 2, _ROLLING * radius))}
        add_shapes(body, [*loose.colliders, *loose.shapes], **rolling if loose.can_roll else {})
        if for_pictures:
            add_shapes(body, loose.label())
    if for_pictures:
        for index, shapes in enumerate(blueprint.ghosts.values()):
            add_shapes(SubElement(world, "body", name=f"ghost{index}"), shapes)
        _camera_and_light(root, world, blueprint)
    spec = mujoco.MjSpec.from_string(tostring(root, encoding="unicode"))
    for mesh, name in meshes.items():
        # Faces that share no vertices are shaded flat, which keeps edges sharp.
        faces = {"uservert": mesh.triangles.ravel(), "userface": np.arange(mesh.faces.size)}
        data = faces if for_pictures else {"uservert": mesh.vertices.ravel()}
        spec.add_mesh(name=name, inertia=mujoco.mjtMeshInertia.mjMESH_INERTIA_SHELL, **data)
    return spec.compile()


def _links(world: Element, contact: Element, index: int, mechanism: Mechanism) -> list[Element]:
    bodies: list[Element] = []
    for number, link in enumerate(mechanism.links):
        parent = world if link.parent is None else bodies[link.parent]
        body = SubElement(parent, "body", _placed(link.origin), name=f"link{index}_{number}", gravcomp="1")
        SubElement(body, "joint", type="slide" if link.joint == "slide" else "hinge", armature=f"{_ARMATURE}")
        SubElement(body, "inertial", pos="0 0 0", mass="0.1", diaginertia="1e-3 1e-3 1e-3")
        bodies.append(body)
    bodies[0].set("sleep", "never")
    SubElement(bodies[mechanism.tool_link], "site", _placed(mechanism.tool), name=f"tool{index}", rgba="0 0 0 0")
    for a, b in combinations(range(len(mechanism.links)), 2):
        if (a, b) not in mechanism.self_pairs:
            SubElement(contact, "exclude", body1=f"link{index}_{a}", body2=f"link{index}_{b}")
    return bodies


def _part(world: Element, index: int, part: Body) -> Element:
    body = SubElement(world, "body", _placed(part.pose), name=f"part{index}")
    SubElement(body, "freejoint")
    inertia = _numbers(part.inertia[[0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]].round(15))
    SubElement(body, "inertial", pos=_numbers(part.centre_of_mass), mass=f"{part.mass}", fullinertia=inertia)
    return body


def _camera_and_light(root: Element, world: Element, blueprint: Blueprint) -> None:
    SubElement(world, "camera", _placed(blueprint.camera @ LOOKING_BACK), fovy=f"{math.degrees(blueprint.fov)}")
    poses = [shapes[0].pose for shapes in blueprint.ghosts.values()] or [part.pose for part in blueprint.parts]
    places = np.array(poses)[:, :3, 3]
    middle = (places.min(axis=0) + places.max(axis=0)) / 2
    SubElement(root, "statistic", extent=f"{2.6 + np.ptp(places, axis=0).max() / 2}", center=_numbers(middle))
    sun = np.array([0.25, 0.35, -1.0])
    light = {"pos": _numbers(middle - 3 * sun), "dir": _numbers(sun), "diffuse": "0.5 0.5 0.48"}
    SubElement(world, "light", light, type="directional", specular="0.15 0.15 0.15")


def _geom(shape: Shape) -> dict[str, str]:
    colour = _numbers((*shape.colour, shape.opacity))
    return _placed(shape.pose) | {"type": shape.kind, "size": _numbers(mujoco_size(shape)), "rgba": colour}


def _placed(matrix: Array) -> dict[str, str]:
    vector = to_vector(matrix)
    return {"pos": _numbers(vector[:3]), "quat": _numbers(vector[3:])}


def _numbers(values: Iterable[float]) -> str:
    return " ".join(f"{value:.12g}" for value in values)
