"""Solve a `MixedIntegerProgram` with Gurobi."""

import math
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache

from cosim.errors import UnavailableError
from cosim.planning.budget import TimeBudget
from cosim.planning.milp.program import MixedIntegerProgram, SolverResult, SolverSettings

try:
    from gurobipy import GRB, Env, GurobiError, LinExpr, Model
except ImportError as error:
    raise UnavailableError("Gurobi is not installed (pip install gurobipy; not for Windows on ARM)") from error

_LICENCE_MISSING = 10009
_LICENCE_TOO_SMALL = 10010


class _Licence:
    """One environment, since each takes a licence token or a job on a server. It is not thread-safe."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.environment: Env | None = None


@cache
def _licence_of(process: int) -> _Licence:
    """Return the licence of this process, since a forked one cannot use its parent's."""
    return _Licence()


_licence_of(os.getpid())  # made now, so that two threads cannot each make one


def require_licence() -> None:
    """Raise `UnavailableError` if there is no licence."""
    if _licence_of(os.getpid()).environment is None:
        with _model():
            pass


def covers(size: int) -> bool:
    """Return whether the licence allows this many variables or constraints. Without any licence, raise."""
    with _model() as model:
        model.addVars(size)
        try:
            model.optimize()
        except GurobiError as error:
            if error.errno != _LICENCE_TOO_SMALL:
                raise
            return False
        if model.Status == GRB.INTERRUPTED:  # Gurobi swallows Ctrl-C
            raise KeyboardInterrupt
    return True


def solve_milp(program: MixedIntegerProgram, settings: SolverSettings, budget: TimeBudget) -> SolverResult:
    running: list[Model] = []

    def solve() -> SolverResult:
        # The solver's thread owns the model, so that giving up on it cannot free the model under its feet.
        with _model() as model:
            running.append(model)
            try:
                return _optimise(model, program, settings, budget)
            finally:
                running.clear()

    def cancel() -> None:
        with suppress(IndexError, GurobiError):
            running[0].terminate()

    return budget.run(solve, cancel) or SolverResult()


def _optimise(model: Model, program: MixedIntegerProgram, settings: SolverSettings, budget: TimeBudget) -> SolverResult:
    kinds = [GRB.INTEGER if integer else GRB.CONTINUOUS for integer in program.integer]
    x = [model.addVar(*column) for column in zip(program.lower, program.upper, program.objective, kinds, strict=True)]
    for columns, values, bound, is_equality in program.rows():
        row = LinExpr(values, [x[column] for column in columns])
        model.addLConstr(row, GRB.EQUAL if is_equality else GRB.GREATER_EQUAL, bound)
    if settings.start:
        model.setAttr("Start", x, list(settings.start))
    if settings.branch_only:
        model.Params.Threads, model.Params.Cuts, model.Params.Heuristics = 1, 0, 0
    model.Params.MIPGap = 0.0
    model.Params.MIPGapAbs = settings.gap
    model.Params.IntFeasTol = 1e-8
    model.Params.WorkLimit = settings.effort
    model.Params.TimeLimit = budget.left
    model.optimize()
    if model.Status == GRB.INTERRUPTED and not budget.passed:  # Gurobi swallows Ctrl-C
        budget.interrupt()
    if model.Status in (GRB.INFEASIBLE, GRB.INF_OR_UNBD):
        return SolverResult(None, math.inf, finished=True)
    found = model.getAttr("X", x) if model.SolCount else None
    return SolverResult(found, getattr(model, "ObjBound", -math.inf), model.Status == GRB.OPTIMAL)


@contextmanager
def _model() -> Iterator[Model]:
    licence = _licence_of(os.getpid())
    with licence.lock:
        try:
            if licence.environment is None:
                # Set before the environment starts, or the licence banner lands on standard output.
                licence.environment = Env(params={"OutputFlag": 0})
            with Model(env=licence.environment) as model:
                yield model
        except GurobiError as error:
            if licence.environment is not None:  # it may have lost its token, so the next use asks for another
                licence.environment.dispose()
                licence.environment = None
            is_missing = error.errno == _LICENCE_MISSING
            cause = "the Gurobi licence is missing or expired" if is_missing else "Gurobi failed"
            raise UnavailableError(f"{cause} ({error})") from error
