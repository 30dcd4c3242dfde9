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
        self._told: set[str] = set()
        self.first = "gurobi" if self._may_fall_back else requested
        try:
            solver = backend(self.first)
            if self.first == "gurobi":
                solver.require_licence()
        except UnavailableError as error:
            self.replace_gurobi(error)

    def replace_gurobi(self, error: UnavailableError) -> str:
        """The solver to use from now on. Raises `error` if the solver was asked for by name."""
        if not self._may_fall_back:
            raise error
        self.first = self._fall_back(str(error))
        return self.first

    def for_large_models(self) -> str | None:
        """In place of Gurobi, the solver for a model beyond the bundled licence, if there is one."""
        try:
            if self._has_full_licence:
                return "gurobi"
        except UnavailableError as error:
            return self.replace_gurobi(error)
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
        if message not in self._told:
            self._told.add(message)
            _log.warning("%s", message)
