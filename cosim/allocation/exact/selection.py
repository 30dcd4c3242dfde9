"""Which solver to use, given what was asked for, what is installed and what the Gurobi licence covers."""

import logging
from functools import cached_property
from importlib import import_module
from types import ModuleType

from cosim.errors import UnavailableError

BUNDLED_LICENCE = 2000
"""The most variables, and the most constraints, that the licence which comes with gurobipy allows."""

_log = logging.getLogger(__name__)


def backend(name: str) -> ModuleType:
    return import_module(f"cosim.allocation.exact.{name}")


class Selection:
    """Loads the solver, and raises `UnavailableError` if one that was asked for by name cannot be used."""

    def __init__(self, requested: str) -> None:
        self._may_fall_back = requested == "auto"
        self._told = False
        self.first = "gurobi" if self._may_fall_back else requested
        try:
            solver = backend(self.first)
            if self.first == "gurobi":
                solver.covers(1)
        except UnavailableError as error:
            if not self._may_fall_back:
                raise
            self.first = self._fall_back(str(error))

    def for_large_models(self) -> str | None:
        """In place of Gurobi, the solver for a model beyond the bundled licence, if there is one."""
        if self._has_full_licence:
            return "gurobi"
        cause = f"the Gurobi licence is too small for this model (over {BUNDLED_LICENCE} variables or constraints)"
        if self._may_fall_back:
            return self._fall_back(cause)
        self._tell(f"Gurobi gets only parts of the problem, so the plan may not be proven optimal: {cause}")
        return None

    @cached_property
    def _has_full_licence(self) -> bool:
        return bool(backend("gurobi").covers(BUNDLED_LICENCE + 1))

    def _fall_back(self, cause: str) -> str:
        # CP-SAT measures faster than HiGHS at every size.
        try:
            backend("cpsat")
        except UnavailableError:
            self._tell(f"Using HiGHS: {cause}")
            return "highs"
        self._tell(f"Using CP-SAT: {cause}")
        return "cpsat"

    def _tell(self, message: str) -> None:
        if not self._told:
            self._told = True
            _log.warning("%s", message)
