"""Read MJCF as a tree of bodies. MuJoCo's compiler resolves its defaults and frames, and is shown none of its files."""

import math
from copy import deepcopy
from pathlib import Path
from typing import Any, Literal
from xml.etree.ElementTree import Element, tostring

import numpy as np

from cosim.errors import InputError, UnavailableError
from cosim.geometry.mesh_files import find_file
from cosim.geometry.poses import Array, from_vector, pose
from cosim.geometry.shapes import Kind, Mesh, Rgb, Shape, collider, hull, surface
from cosim.robots.loading.tree import MAX_BODIES, Body, Joint, MeshStore, parse_xml
from cosim.storage.documents import naming
from cosim.storage.text import read_bytes

_KEPT = ("compiler", "default", "asset", "worldbody", "equality")
_DROPPED = ("texture", "layer", "hfield", "skin", "plugin", "inertial", "camera", "light", "tendon", "weld", "connect")
_REFUSED = ("attach", "model", "flexcomp", "composite")
_STAND_IN = np.array([[0.0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1]])
"""This tetrahedron takes each mesh's place. Where its corners end up says how the mesh is scaled and placed."""
_MAX_INCLUDES = 200

# MuJoCo's numbers for types of joint, geom and equality.
_JOINTS: dict[int, Literal["slide", "turn"]] = {2: "slide", 3: "turn"}
_KINDS: dict[int, Kind] = {2: "ellipsoid", 3: "capsule", 4: "ellipsoid", 5: "cylinder", 6: "box"}
_JOINT_EQUALITY, _MESH = 2, 7


def read_mjcf(root: Element, path: Path, meshes: MeshStore) -> Body:
    """Return the world body. `root` is left with its includes in place, and each mesh under its name in the store."""
    try:
        import mujoco
    except ImportError:
        raise UnavailableError(f"{path}: MJCF is read with MuJoCo, which is not installed; URDF needs none") from None
    _include(root, path.parent, [])
    _strip(root)
    files = _store_meshes(root, path.parent, meshes)
    shown = deepcopy(root)
    for mesh in shown.iterfind("asset/mesh[@file]"):
        del mesh.attrib["file"]
        mesh.set("vertex", " ".join(map(str, _STAND_IN.ravel())))
    settings = {"boundmass": "0.01", "boundinertia": "1e-5", "fusestatic": "false", "discardvisual": "false"}
    shown.append(Element("compiler", settings, inertiafromgeom="false"))
    try:
        model = mujoco.MjModel.from_xml_string(tostring(shown, encoding="unicode"))
    except ValueError as error:
        raise InputError(f"is not valid MJCF: {' '.join(str(error).split())}") from None
    if model.nbody > MAX_BODIES:
        raise InputError(f"has {model.nbody} bodies, and the limit is {MAX_BODIES}")
    bodies = [Body("world", np.eye(4))]
    for index in range(1, model.nbody):
        bodies.append(_body(model, index, bodies[model.body_parentid[index]]))
    for geom in np.flatnonzero(model.geom_bodyid > 0).tolist():
        bodies[model.geom_bodyid[geom]].shapes += _shapes(model, geom, files, meshes)
    for site in range(model.nsite):
        bodies[model.site_bodyid[site]].children.append(Body(model.site(site).name, _pose(model, "site", site)))
    return bodies[0]


def _include(element: Element, folder: Path, seen: list[Path]) -> None:
    children: list[Element] = []
    for child in element:
        if child.tag == "include":
            seen.append(path := folder / child.get("file", ""))
            if len(seen) > _MAX_INCLUDES:
                raise InputError(f"includes more than {_MAX_INCLUDES} files, or '{path}' includes itself")
            with naming(path):
                included = parse_xml(read_bytes(path))
            _include(included, folder, seen)
            children += included
        else:
            _include(child, folder, seen)
            children.append(child)
    element[:] = children


def _strip(root: Element) -> None:
    """Remove all that says nothing of joints and shapes, and all that would load code or other files."""
    root[:] = [child for child in root if child.tag in _KEPT]
    for element in list(root.iter()):
        if element.tag in _REFUSED:
            raise InputError(f"has an <{element.tag}>, which cosim does not read; save the compiled model as one file")
        if element.tag == "geom" and element.get("mesh") and element.get("type", "mesh") != "mesh":
            raise InputError(f"fits a {element.get('type')} to the mesh '{element.get('mesh')}'; give its size instead")
        element[:] = [child for child in element if child.tag not in _DROPPED]
        element.attrib.pop("texture", None)


def _store_meshes(root: Element, folder: Path, meshes: MeshStore) -> dict[str, str]:
    settings = {
        key: each.attrib.pop(key)
        for each in root.iter("compiler")
        for key in ("assetdir", "meshdir")
        if key in each.attrib
    }
    files = {}
    for mesh in root.iterfind("asset/mesh[@file]"):
        place = folder / settings.get("meshdir", settings.get("assetdir", "")) / mesh.attrib["file"]
        if (found := find_file(place)) is None:
            raise InputError(f"names the mesh '{mesh.get('file')}', which is not at '{place}'")
        name = mesh.attrib.setdefault("name", place.stem)
        files[name] = mesh.attrib["file"] = meshes.add(found)
    return files


def _body(model: Any, index: int, parent: Body) -> Body:
    """Add a body under `parent`, after one more for each joint, as MJCF allows several and each off the origin."""
    name, origin = model.body(index).name or f"body {index}", _pose(model, "body", index)
    for joint in model.body_jntadr[index] + np.arange(model.body_jntnum[index]):
        label, rest = model.joint(joint).name or f"joint {joint}", model.qpos0[model.jnt_qposadr[joint]]
        if (kind := _JOINTS.get(int(model.jnt_type[joint]))) is None:
            raise InputError(f"joint '{label}' of '{name}' is free or a ball; cosim takes hinges and slides")
        low, high = model.jnt_range[joint] - rest if model.jnt_limited[joint] else (-math.inf, math.inf)
        moving = Joint(label, kind, model.jnt_axis[joint].copy(), (low, high), None, _mimicked(model, joint))
        jointed = Body(name, origin @ pose(model.jnt_pos[joint]), moving)
        parent.children.append(jointed)
        parent, origin = jointed, pose(-model.jnt_pos[joint])
    parent.children.append(body := Body(name, origin))
    return body


def _mimicked(model: Any, joint: int) -> tuple[str, float, float] | None:
    is_coupling = (model.eq_type == _JOINT_EQUALITY) & (model.eq_obj1id == joint) & (model.eq_obj2id >= 0)
    for index in np.flatnonzero(is_coupling):
        return model.joint(model.eq_obj2id[index]).name, model.eq_data[index, 1], model.eq_data[index, 0]
    return None


def _shapes(model: Any, geom: int, files: dict[str, str], meshes: MeshStore) -> list[Shape]:
    solid, placed = bool(model.geom_contype[geom] or model.geom_conaffinity[geom]), _pose(model, "geom", geom)
    material, kind = model.geom_matid[geom], int(model.geom_type[geom])
    red, green, blue, _ = (model.geom_rgba[geom] if material < 0 else model.mat_rgba[material]).tolist()
    colour: Rgb = (red, green, blue)
    if kind == _MESH:
        mesh = model.geom_dataid[geom]
        vertices = model.mesh_vert[model.mesh_vertadr[mesh] :][: model.mesh_vertnum[mesh]].astype(float)
        if name := files.get(model.mesh(mesh).name):
            matrix = np.vstack([vertices.T, np.ones(4)]) @ np.linalg.inv(np.vstack([_STAND_IN.T, np.ones(4)]))
            return meshes.shapes(name, placed @ matrix, colour, solid=solid)
        faces = model.mesh_face[model.mesh_faceadr[mesh] :][: model.mesh_facenum[mesh]].astype(np.int64)
        inline = Mesh(vertices, faces).transformed(placed)
        return [collider(hull(inline.vertices)) if solid else surface(inline, colour)]
    if kind not in _KINDS:
        raise InputError(f"geom '{model.geom(geom).name}' is a plane, a height field or an SDF, which no link can have")
    x, y, z = (2 * model.geom_size[geom]).tolist()
    size = {2: (x, x, x), 3: (x, x, y + x), 5: (x, x, y)}.get(kind, (x, y, z))
    return [Shape(_KINDS[kind], size, placed, colour, solid, 0.0 if solid else 1.0)]


def _pose(model: Any, kind: str, index: int) -> Array:
    return from_vector(np.concatenate([getattr(model, f"{kind}_{part}")[index] for part in ("pos", "quat")]))
