"""Try each thing that a run may need, for real."""

import sys
from collections.abc import Callable
from contextlib import closing
from importlib.metadata import version
from importlib.util import find_spec

from cosim.errors import UnavailableError
from cosim.files.loading import load_cell
from cosim.model.problem import Problem
from cosim.model.task import Agent, Task
from cosim.planning.objectives import solve
from cosim.planning.solvers import BUNDLED_LICENCE, backend
from cosim.scene.blueprint import Blueprint
from cosim.simulators.protocol import Command
from cosim.simulators.settings import SimulatorSettings
from cosim.teleop import sdl
from cosim.teleop.devices import wait_for_pad
from cosim.teleop.sdl import open_mixer

_PAD_SECONDS = 2.0


def examine(simulator: SimulatorSettings, tell: Callable[[str], object]) -> bool:
    """Call `tell` with a line for each check. Return whether a headless run can work, in CoppeliaSim too if named."""
    blueprint = load_cell(None).blueprint
    checks: dict[str, Callable[[], str]] = {
        "MuJoCo": lambda: _mujoco(blueprint),
        "CoppeliaSim": lambda: _coppelia(simulator),
        "Gurobi": _gurobi,
        "HiGHS": lambda: _solver("highs", "highspy"),
        "CP-SAT": lambda: _solver("cpsat", "ortools"),
        "Window": _window,
        "Gamepad": _gamepad,
        "Sound": _sound,
        "Rendering": lambda: _rendering(blueprint),
        "Video": _video,
    }
    needed = {"HiGHS"}
    if find_spec("mujoco"):
        needed.add("MuJoCo")
    if simulator.names_a_server:
        needed.add("CoppeliaSim")
    lacking = set()
    for name, check in checks.items():
        try:
            verdict, detail = "ok", check()
        except (UnavailableError, ImportError) as error:
            verdict, detail = "FAILED" if name in needed else "missing", str(error)
            lacking.add(name)
        tell(f"{name:12} {verdict:8} {detail}")
    if has_no_simulator := lacking >= {"MuJoCo", "CoppeliaSim"}:
        tell("No simulator works, so `cosim run` cannot.")
    return not has_no_simulator and not lacking & needed


def _mujoco(blueprint: Blueprint) -> str:
    from cosim.simulators.mujoco.simulator import MujocoSimulator

    with closing(MujocoSimulator(blueprint)) as simulator:
        simulator.step(Command(simulator.state.joints))
        return simulator.description


def _coppelia(simulator: SimulatorSettings) -> str:
    from cosim.simulators.coppelia.launcher import find_program

    try:
        with simulator.connection() as connection:
            return f"{connection.version} at {connection.address}"
    except UnavailableError as error:
        if simulator.names_a_server:
            raise
        try:
            return f"not running, but --launch will start {find_program()}"
        except UnavailableError as missing:
            raise UnavailableError(f"{error} {missing}") from None


def _solver(name: str, package: str) -> str:
    solve(Problem([Agent("a", "robot")], [Task("t", {"a": 1.0})]), solver=name, method="milp")
    return f"{package} {version(package)}"


def _gurobi() -> str:
    if not find_spec("gurobipy"):
        raise UnavailableError("gurobipy is not installed (it has no build for Windows on ARM); auto takes HiGHS")
    try:
        found = _solver("gurobi", "gurobipy")
    except UnavailableError as error:
        fix = "`pip install -U gurobipy` renews the bundled licence, and GRB_LICENSE_FILE names your own"
        raise UnavailableError(f"{error}. {fix}; until then auto takes another solver") from None
    if not backend("gurobi").covers(BUNDLED_LICENCE + 1):
        return f"{found}, with the bundled licence: non-production use, 2,000 variables and constraints"
    return f"{found}, with a full licence"


def _window() -> str:
    if not sdl.start(window=True):
        raise UnavailableError("there is no display; run on a desktop or over `ssh -X`, or use --headless and --video")
    return f"{sdl.pygame.display.get_driver()}, SDL {'.'.join(map(str, sdl.pygame.get_sdl_version()))}"


def _gamepad() -> str:
    if pads := wait_for_pad(_PAD_SECONDS):
        return ", ".join(sdl.pygame.joystick.Joystick(index).get_name() for index in pads)
    if sdl.controller.get_count():
        raise UnavailableError("a joystick is there, but SDL does not know its layout; set SDL_GAMECONTROLLERCONFIG")
    rights = " (you must be allowed to read /dev/input)" if sys.platform == "linux" else ""
    raise UnavailableError(f"none found; plug one in or wake it{rights}, or use the keyboard")


def _sound() -> str:
    if cause := open_mixer():
        raise UnavailableError(f"{cause}; cues will be silent. Connect an output, or set SDL_AUDIODRIVER")
    return "a device opens"


def _rendering(blueprint: Blueprint) -> str:
    if not find_spec("mujoco"):
        raise UnavailableError("without MuJoCo, pictures and videos need --sim coppelia")
    from cosim.simulators.mujoco.opengl import advice
    from cosim.simulators.mujoco.simulator import MujocoSimulator

    with closing(MujocoSimulator(blueprint)) as simulator:
        if not simulator.picture(64, 36).any():
            raise UnavailableError(f"pictures come out black. {advice()}")
    return "MuJoCo draws the cell"


def _video() -> str:
    from cosim.reports.encoder import find_ffmpeg

    return find_ffmpeg()
