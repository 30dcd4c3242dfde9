"""Plan and run work that people and robots share. The names in `__all__` are the whole public API."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cosim.allocation.plan import Assignment, Plan
    from cosim.allocation.planner import solve
    from cosim.allocation.problem import Agent, Problem, Task, Weights
    from cosim.errors import CosimError, InfeasibleError, InputError, UnavailableError
    from cosim.files.loading import load_problem
    from cosim.loop.coordinator import Coordinator
    from cosim.loop.review import Reallocation, Review

__all__ = [
    "Agent",
    "Assignment",
    "Coordinator",
    "CosimError",
    "InfeasibleError",
    "InputError",
    "Plan",
    "Problem",
    "Reallocation",
    "Review",
    "Task",
    "UnavailableError",
    "Weights",
    "load_problem",
    "solve",
]

_MODULES = {
    "allocation.plan": ("Assignment", "Plan"),
    "allocation.planner": ("solve",),
    "allocation.problem": ("Agent", "Problem", "Task", "Weights"),
    "errors": ("CosimError", "InfeasibleError", "InputError", "UnavailableError"),
    "files.loading": ("load_problem",),
    "loop.coordinator": ("Coordinator",),
    "loop.review": ("Reallocation", "Review"),
}


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that `import cosim` stays instant.
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(f"cosim.{module}"), name)
    raise AttributeError(f"module 'cosim' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
