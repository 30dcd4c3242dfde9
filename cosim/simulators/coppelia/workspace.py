"""A scene of our own inside the simulator, so that whatever the user has open stays as it is."""

import math
import re
import time
from collections.abc import Callable, Iterable, Sequence
from importlib.resources import files
from typing import Any

import numpy as np

from cosim.errors import UnavailableError
from cosim.geometry.poses import Array, frame, to_vector
from cosim.geometry.shapes import Mesh, Shape, merged, tessellated
from cosim.robots.kinematics import Kinematics
from cosim.robots.model import Mechanism
from cosim.scene.blueprint import FRICTION, TICK, Blueprint, Body
from cosim.scene.overlay import COLOURS, Marks
from cosim.simulators.coppelia.connection import APP as APP, CALL_SECONDS, CallError, Connection

SCENE = -12
STOPPED = 0
HEARTBEAT_SECONDS = 0.5

_CUSTOMIZATION_SCRIPT = 6
_SCENE_INDEX = 34
_TAG = "customData.cosim"
_OUR_TAB = "cosim.sceneIndex"
_BUILD_SECONDS = 120.0
_SCRIPTS = ("build.lua", "boxes.lua", "sleep.lua", "tick.lua")
# With a step as long as the tick, a two-level stack falls through itself.
PHYSICS_STEP = 0.005
_ITERATIONS = 100
_ROLLING_DAMPING = 0.999
"""The share of its spin that a round part loses in a second. This Bullet has no rolling friction."""

_LIGHTS = (((0.25, 0.35, -1.0), 0.5), ((-0.5, 0.8, -0.35), 0.35))


def build(connection: Connection, blueprint: Blueprint) -> int:
    """Build the cell, in the scene of an earlier run or else in a new one, and return our script's handle."""
    call = connection.call
    if call("sim.getSimulationState") != STOPPED:
        _take_over(connection)
    is_new = not (_is_ours(connection) or _return_to_our_tab(connection))
    if is_new:
        call("sim.loadScene", "@keepCurrent")
        call("sim.setBoolProperty", SCENE, _TAG, True)
        call("sim.setNamedInt32Param", _OUR_TAB, call("sim.getInt32Param", _SCENE_INDEX))
    code = "\n".join(files(__package__).joinpath(name).read_text(encoding="utf-8") for name in _SCRIPTS)
    script: int = call("sim.createScript", _CUSTOMIZATION_SCRIPT, code, 0, "lua")
    call("sim.setBoolProperty", script, _TAG, True)
    call("sim.setIntProperty", script, "layer", 0)
    call("sim.initScript", script)
    in_script(connection, script, "build", describe(blueprint), is_new, seconds=_BUILD_SECONDS)
    call("sim.setObjectAlias", script, "cosim")
    return script


def in_script(
    connection: Connection, script: int, function: str, *arguments: Any, seconds: float = CALL_SECONDS
) -> list[Any]:
    """Call a function of our script in the simulator, and return its results."""
    reply = connection.call("sim.callScriptFunction", "guarded", script, function, *arguments, seconds=seconds)
    succeeded, *results = reply if isinstance(reply, tuple) else (reply,)
    if not succeeded:
        raise CallError(f"the cell's script failed in CoppeliaSim, in {function}: {results[0]}")
    return results


def export(connection: Connection, blueprint: Blueprint) -> bytes:
    """Return the cell as the content of a .ttt file."""
    build(connection, blueprint)
    return bytes(connection.call("sim.saveScene", seconds=_BUILD_SECONDS))


def stop(connection: Connection, seconds: float = CALL_SECONDS) -> None:
    """Stop the simulation, which also frees a simulator that is waiting for a client that has died."""
    connection.call("sim.stopSimulation", seconds=seconds)
    if not _comes_true(lambda: connection.call("sim.getSimulationState", seconds=seconds) == STOPPED, seconds):
        raise UnavailableError(f"CoppeliaSim at {connection.address} does not stop its simulation")


def _take_over(connection: Connection) -> None:
    if not _is_ours(connection):
        raise UnavailableError(f"CoppeliaSim at {connection.address} is running another scene; stop that first")
    patience = 4 * HEARTBEAT_SECONDS
    if not _comes_true(lambda: _silence(connection) > patience, patience + 0.3):
        raise UnavailableError(f"CoppeliaSim at {connection.address} is in use by another cosim run")
    stop(connection)


def _silence(connection: Connection) -> float:
    try:
        return float(in_script(connection, connection.call("sim.getObject", "/cosim"), "silence")[0])
    except CallError:
        return float("inf")


def _is_ours(connection: Connection) -> bool:
    """Return whether the open scene is one that cosim built. Once the user has saved it, it is their work."""
    tagged = connection.call("sim.getBoolProperty", SCENE, _TAG, {"noError": True})
    return bool(tagged) and not connection.call("sim.getStringProperty", SCENE, "scenePath")


def _return_to_our_tab(connection: Connection) -> bool:
    index = connection.call("sim.getNamedInt32Param", _OUR_TAB)
    if index is None:
        return False
    connection.call("sim.setInt32Param", _SCENE_INDEX, index)
    _comes_true(lambda: connection.call("sim.getInt32Param", _SCENE_INDEX) == index, 1.0)
    return _is_ours(connection) and connection.call("sim.getSimulationState") == STOPPED


def _comes_true(condition: Callable[[], bool], seconds: float) -> bool:
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.05)
    return True


def describe(blueprint: Blueprint) -> dict[str, Any]:
    """Return a blueprint as the plain data that build.lua reads. Names travel as data, and never as Lua."""
    world = np.eye(4)
    return {
        "tick": TICK,
        "physicsStep": PHYSICS_STEP,
        "iterations": _ITERATIONS,
        "friction": FRICTION,
        "markColours": [list(colour) for colour in COLOURS.values()],
        "fixtures": [{"alias": _alias(name), **_body(shapes, world)} for name, shapes in blueprint.fixtures.items()],
        "mechanisms": [_mechanism(mechanism) for mechanism in blueprint.mechanisms],
        "parts": [_part(part) for part in blueprint.parts],
        "ghosts": [{"alias": _alias(f"part_{name}_goal"), "looks": _looks(s)} for name, s in blueprint.ghosts.items()],
        "lights": [{"pose": _pose(frame((0, 0, 3), way)), "colour": [strength] * 3} for way, strength in _LIGHTS],
        "camera": {"pose": _pose(blueprint.camera), "viewAngle": view_angle(blueprint, 16, 9)},
    }


def view_angle(blueprint: Blueprint, width: int, height: int) -> float:
    """Return the field of view in radians as CoppeliaSim measures it, along the picture's longer side."""
    return 2 * math.atan(math.tan(blueprint.fov / 2) * max(1.0, width / height))


def pack(arrays: Iterable[Array]) -> bytes:
    """Return the numbers as raw doubles, which Lua unpacks far faster than it decodes a list."""
    return np.concatenate([[], *(array.ravel() for array in arrays)]).astype("<f8").tobytes()


def pack_poses(vectors: Iterable[Array]) -> bytes:
    return pack(vector[[0, 1, 2, 4, 5, 6, 3]] for vector in vectors)


def pack_marks(marks: Marks) -> list[bytes]:
    """Pack the overlay's lines, rounded so that a part which only trembles is not drawn again."""
    return [pack([marks[kind].round(3) + 0.0] if kind in marks else []) for kind in COLOURS]


def _mechanism(mechanism: Mechanism) -> dict[str, Any]:
    frames = Kinematics(mechanism).frames(np.zeros(len(mechanism.links)))
    links = [
        {
            "alias": _alias(f"{mechanism.name}_{link.name}"),
            "parent": 0 if link.parent is None else link.parent + 1,
            "slides": link.joint == "slide",
            "meets": [first + 1 for first, second in mechanism.self_pairs if second == index],
            "pose": _pose(placed),
            **_body(link.shapes, placed),
        }
        for index, (link, placed) in enumerate(zip(mechanism.links, frames, strict=True))
    ]
    return {
        "links": links,
        "isBolted": mechanism.is_bolted,
        "tool": _pose(frames[mechanism.tool_link] @ mechanism.tool),
        "toolAlias": _alias(f"{mechanism.name}_tool"),
        "toolLink": mechanism.tool_link + 1,
        "home": mechanism.home.tolist(),
    }


def _part(part: Body) -> dict[str, Any]:
    return {
        "alias": _alias(f"part_{part.name}"),
        "mass": part.mass,
        "pose": _pose(part.pose),
        "inertia": part.inertia.ravel().tolist(),
        "centreOfMass": part.centre_of_mass.tolist(),
        "angularDamping": _ROLLING_DAMPING if part.can_roll else 0.0,
        **_body([*part.colliders, *part.shapes, *part.label()], part.pose),
    }


def _body(shapes: Sequence[Shape], placed: Array) -> dict[str, Any]:
    shapes = [shape.placed(placed) for shape in shapes]
    return {"solids": [_solid(shape) for shape in shapes if shape.solid], "looks": _looks(shapes)}


def _solid(shape: Shape) -> dict[str, Any]:
    if shape.kind in ("mesh", "ellipsoid"):
        return _packed(tessellated(shape))
    # The client refuses NumPy's numbers.
    return {"kind": shape.kind, "size": list(map(float, shape.size)), "pose": _pose(shape.pose)}


def _packed(mesh: Mesh) -> dict[str, bytes]:
    return {"vertices": pack([mesh.vertices]), "indices": mesh.faces.astype("<i4").tobytes()}


def _looks(shapes: Iterable[Shape]) -> list[dict[str, Any]]:
    """Return the visible shapes as one mesh for each colour."""
    by_colour: dict[tuple[float, ...], list[Shape]] = {}
    for shape in shapes:
        by_colour.setdefault((*map(float, shape.colour), float(shape.opacity)), []).append(shape)
    meshes = {colour: merged(group) for colour, group in by_colour.items() if colour[3] > 0}
    return [{"colour": colour[:3], "opacity": colour[3], **_packed(mesh)} for colour, mesh in meshes.items()]


def _pose(matrix: Array) -> list[float]:
    x, y, z, qw, qx, qy, qz = to_vector(matrix).tolist()
    return [x, y, z, qx, qy, qz, qw]


def _alias(name: str) -> str:
    return re.sub(r"\W", "_", name.strip(), flags=re.ASCII)
