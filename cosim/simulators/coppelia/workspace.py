"""A scene of our own inside the simulator, so that whatever the user has open stays as it is."""

import time
from collections.abc import Callable
from importlib.resources import files
from typing import Any

from cosim.errors import UnavailableError
from cosim.scene.blueprint import Blueprint
from cosim.simulators.coppelia.connection import APP as APP
from cosim.simulators.coppelia.connection import CALL_SECONDS, CallError, Connection
from cosim.simulators.coppelia.description import describe

SCENE = -12
STOPPED = 0
HEARTBEAT_SECONDS = 0.5

_CUSTOMIZATION_SCRIPT = 6
_SCENE_INDEX = 34
_TAG = "customData.cosim"
_OUR_TAB = "cosim.sceneIndex"
_BUILD_SECONDS = 120.0
_SCRIPTS = ("build.lua", "boxes.lua", "sleep.lua", "tick.lua")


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
