"""MuJoCo, the embedded simulator. Importing this package raises `UnavailableError` if it cannot be loaded."""

import os
from importlib import import_module

from cosim.errors import UnavailableError
from cosim.simulators.mujoco.opengl import advice, require_legal_choice

_WITHOUT = "--sim coppelia runs, replays and films without it; plan, simulate and campaign (no --physics) work too"

require_legal_choice()
try:
    import_module("mujoco")
except Exception as error:  # it loads the GL library that MUJOCO_GL names, which fails in many ways
    if isinstance(error, ModuleNotFoundError) and error.name == "mujoco":
        raise UnavailableError(
            f"MuJoCo is not installed (it has no build for Intel Macs or Windows on ARM); {_WITHOUT}"
        ) from None
    fix = f"Try it without MUJOCO_GL. {advice()}" if os.environ.get("MUJOCO_GL") else "Install it again"
    raise UnavailableError(f"MuJoCo cannot be loaded ({error}). {fix}") from error
