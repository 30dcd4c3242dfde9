"""The embedded simulator."""

from importlib import import_module

from cosim.errors import UnavailableError

try:
    import_module("mujoco")
except Exception as error:  # it loads the GL library that MUJOCO_GL names, which fails in many ways
    raise UnavailableError(f"MuJoCo cannot be loaded ({error}); unset MUJOCO_GL, or install its library") from error
