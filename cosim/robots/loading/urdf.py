"""Read URDF as a tree of bodies."""

import math
from xml.etree.ElementTree import Element

import numpy as np

from cosim.errors import InputError
from cosim.geometry.poses import Array, pose
from cosim.geometry.shapes import Kind, Rgb, Shape
from cosim.robots.loading.ros import Packages
from cosim.robots.loading.tree import MAX_BODIES, Body, Joint, MeshStore
from cosim.robots.model import METAL

_KINDS: dict[str, Kind] = {"box": "box", "cylinder": "cylinder", "capsule": "capsule", "sphere": "ellipsoid"}


def read_urdf(robot: Element, packages: Packages, meshes: MeshStore) -> Body:
    """Return the root body. Each mesh in `robot` is renamed to its name in the store."""
    links = robot.findall("link")
    if not 0 < len(links) <= MAX_BODIES:
        raise InputError(f"has {len(links)} links, and cosim takes from 1 to {MAX_BODIES}")
    colours = {each.get("name"): colour for each in robot.iter("material") if (colour := _colour(each))}
    bodies = {}
    for link in links:
        if (name := link.get("name", "")) in bodies:
            raise InputError(f"has two links called '{name}'")
        bodies[name] = body = Body(name, np.eye(4))
        for element in (*link.findall("visual"), *link.findall("collision")):
            material = element.find("material")
            colour = None if material is None else _colour(material) or colours.get(material.get("name"))
            body.shapes += _shapes(element, colour, packages, meshes, f"link '{name}'")
    roots = dict(bodies)
    for element in robot.findall("joint"):
        where = f"joint '{element.get('name')}'"
        parent, child = (_child(element, end, where).get("link", "") for end in ("parent", "child"))
        if missing := [name for name in (parent, child) if name not in bodies]:
            raise InputError(f"{where}: there is no link called '{missing[0]}'")
        if roots.pop(child, None) is None:
            raise InputError(f"{where}: link '{child}' has a parent already, and cosim takes no closed loops")
        bodies[child].origin, bodies[child].joint = _origin(element, where), _joint(element, where)
        bodies[parent].children.append(bodies[child])
    if len(roots) != 1 or len([*next(iter(roots.values())).walk()]) < len(bodies):
        raise InputError(f"its links do not form one tree; those with no parent are: {', '.join(roots) or 'none'}")
    return next(iter(roots.values()))


def _joint(element: Element, where: str) -> Joint | None:
    kind, limit, mimic = element.get("type"), element.find("limit"), element.find("mimic")
    if kind == "fixed":
        return None
    if kind not in ("revolute", "continuous", "prismatic"):
        raise InputError(f"{where}: is {kind}; cosim takes revolute, continuous, prismatic and fixed joints")
    limits = (-math.inf, math.inf)
    if kind != "continuous":
        limit = _child(element, "limit", where)
        limits = (_numbers(limit, "lower", "0", where)[0], _numbers(limit, "upper", "0", where)[0])
        if limits[0] > limits[1] or (limits[0] == limits[1] and mimic is None):
            raise InputError(f"{where}: its limits, {limits[0]:g} to {limits[1]:g}, leave it no room; or make it fixed")
    axis = np.array(_numbers(element.find("axis"), "xyz", "1 0 0", where))
    if not axis.any():
        raise InputError(f"{where}: its axis is zero")
    factors = _numbers(mimic, "multiplier", "1", where)[0], _numbers(mimic, "offset", "0", where)[0]
    return Joint(
        element.get("name", ""),
        "slide" if kind == "prismatic" else "turn",
        axis / np.linalg.norm(axis),
        limits,
        abs(_numbers(limit, "velocity", "0", where)[0]) or None,
        None if mimic is None else (mimic.get("joint", ""), *factors),
    )


def _shapes(element: Element, colour: Rgb | None, packages: Packages, meshes: MeshStore, where: str) -> list[Shape]:
    origin, solid = _origin(element, where), element.tag == "collision"
    form = next(iter(_child(element, "geometry", where)), Element("nothing"))
    if form.tag == "mesh":
        form.set("filename", name := meshes.add(packages.file(form.get("filename", ""))))
        scale = _numbers(form, "scale", "1 1 1", where)
        return meshes.shapes(name, origin @ np.diag([*scale, 1.0]), colour, solid=solid)
    width, length = 2 * _numbers(form, "radius", "0", where)[0], _numbers(form, "length", "0", where)[0]
    x, y, z = _numbers(form, "size", "0 0 0", where)
    sizes = {"box": (x, y, z), "cylinder": (width, width, length), "capsule": (width, width, length + width)}
    size = sizes.get(form.tag, (width, width, width))
    if form.tag not in _KINDS:
        raise InputError(f"{where}: its geometry is {form.tag}; cosim takes box, cylinder, capsule, sphere and mesh")
    if min(size) <= 0:
        return []
    return [Shape(_KINDS[form.tag], size, origin, colour or METAL, solid, 0.0 if solid else 1.0)]


def _origin(element: Element, where: str) -> Array:
    return pose(*(_numbers(element.find("origin"), key, "0 0 0", where) for key in ("xyz", "rpy")))


def _colour(material: Element) -> Rgb | None:
    if (colour := material.find("color")) is None:
        return None
    red, green, blue, _ = (min(1.0, each) for each in _numbers(colour, "rgba", "1 1 1 1", "a material"))
    return red, green, blue


def _child(element: Element, tag: str, where: str) -> Element:
    if (child := element.find(tag)) is None:
        raise InputError(f"{where}: has no <{tag}>")
    return child


def _numbers(element: Element | None, key: str, default: str, where: str) -> list[float]:
    text = default if element is None else element.get(key, default)
    count = len(default.split())
    try:
        numbers = [float(word) for word in text.split()]
    except ValueError:
        numbers = []
    if len(numbers) != count or not np.isfinite(numbers).all():
        raise InputError(f"{where}: {key} should be {count} number{'s' if count > 1 else ''}, not '{text:.60}'")
    return numbers
