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
    """Return the module that talks to a solver, or raise `UnavailableError` if the solver is not installed."""
    return import_module(f"cosim.planning.milp.{name}")


class SolverSelection:
    """The solver in use, as `name`. One that was asked for by name and cannot be used raises `UnavailableError`."""

    def __init__(self, requested: str) -> None:
        self._may_fall_back = requested == "auto"
        self._warnings: set[str] = set()
        self.name = self._first = "gurobi" if self._may_fall_back else requested
        try:
            solver = backend(self.name)
            if self.name == "gurobi":
                solver.require_licence()
        except UnavailableError as error:
            self.replace_gurobi(error)

    @property
    def milp_solver(self) -> str:
        """The solver for linear models. Beside CP-SAT, HiGHS takes the assignment relaxation."""
        return "gurobi" if self.name == "gurobi" else "highs"

    def may_use_cpsat(self) -> bool:
        """Return whether CP-SAT may work beside the solver in use, which only "auto" allows."""
        try:
            return self._may_fall_back and bool(backend("cpsat"))
        except UnavailableError:
            return False

    def restart(self) -> None:
        """Go back to the first choice, as the next problem may fit its licence again."""
        self.name = self._first

    def replace_gurobi(self, error: UnavailableError) -> None:
        """Use another solver from here on, or raise `error` if Gurobi was asked for by name."""
        if not self._may_fall_back:
            raise error
        self._fall_back(str(error))
        self._first = self.name

    def admits(self, size: int) -> bool:
        """Return whether the solver in use takes a model of this many variables or constraints.

        If not, and falling back is allowed, `name` is the next solver from here on.
        """
        if self.name != "gurobi" or size <= BUNDLED_LICENCE:
            return True
        try:
            if self._has_full_licence:
                return True
        except UnavailableError as error:
            self.replace_gurobi(error)
            return False
        cause = f"the Gurobi licence is too small for this model (over {BUNDLED_LICENCE} variables or constraints)"
        if self._may_fall_back:
            self._fall_back(cause)
        else:
            self._warn_once(f"Gurobi gets only parts of the problem, so the plan may not be proven optimal: {cause}")
        return False

    @cached_property
    def _has_full_licence(self) -> bool:
        return bool(backend("gurobi").covers(BUNDLED_LICENCE + 1))

    def _fall_back(self, cause: str) -> None:
        # CP-SAT measures faster than HiGHS at every size.
        try:
            backend("cpsat")
        except UnavailableError:
            self.name = "highs"
        else:
            self.name = "cpsat"
        self._warn_once(f"Using {'CP-SAT' if self.name == 'cpsat' else 'HiGHS'}: {cause}")

    def _warn_once(self, message: str) -> None:
        if message not in self._warnings:
            self._warnings.add(message)
            _log.warning("%s", message)
