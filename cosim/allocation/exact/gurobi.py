"""Solve a `Milp` with Gurobi."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from cosim.allocation.deadline import Deadline
from cosim.allocation.exact.milp import Milp, Settings, Solution
from cosim.errors import UnavailableError

try:
    from gurobipy import GRB, Env, GurobiError, LinExpr, Model
except ImportError as error:
    raise UnavailableError("Gurobi is not installed (pip install gurobipy)") from error

_LICENCE_MISSING = 10009
_LICENCE_TOO_SMALL = 10010


def covers(size: int) -> bool:
    """Whether the licence allows this many variables, or constraints. Raises if there is no licence at all."""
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


def solve_milp(milp: Milp, settings: Settings, deadline: Deadline) -> Solution:
    running: list[Model] = []

    def solve() -> Solution:
        # The solver's thread owns the model, so that giving up on it cannot free the model under its feet.
        with _model() as model:
            running.append(model)
            try:
                return _optimise(model, milp, settings, deadline)
            finally:
                running.clear()

    def cancel() -> None:
        with suppress(IndexError, GurobiError):
            running[0].terminate()

    return deadline.run(solve, cancel) or Solution()


def _optimise(model: Model, milp: Milp, settings: Settings, deadline: Deadline) -> Solution:
    kinds = [GRB.INTEGER if integer else GRB.CONTINUOUS for integer in milp.integer]
    x = [model.addVar(*column) for column in zip(milp.lower, milp.upper, milp.objective, kinds, strict=True)]
    for columns, values, bound, is_equality in milp.rows():
        row = LinExpr(values, [x[column] for column in columns])
        model.addLConstr(row, GRB.EQUAL if is_equality else GRB.GREATER_EQUAL, bound)
    if settings.start:
        model.setAttr("Start", x, list(settings.start))
    if settings.lean:
        model.Params.Threads, model.Params.Cuts, model.Params.Heuristics = 1, 0, 0
    model.Params.MIPGap = 0.0
    model.Params.MIPGapAbs = settings.gap
    model.Params.IntFeasTol = 1e-8
    model.Params.WorkLimit = settings.effort
    model.Params.TimeLimit = deadline.left
    model.optimize()
    if model.Status == GRB.INTERRUPTED and not deadline.passed:  # Gurobi swallows Ctrl-C
        deadline.interrupted = True
    if model.Status in (GRB.INFEASIBLE, GRB.INF_OR_UNBD):
        return Solution(None, math.inf, finished=True)
    found = model.getAttr("X", x) if model.SolCount else None
    return Solution(found, getattr(model, "ObjBound", -math.inf), model.Status == GRB.OPTIMAL)


@contextmanager
def _model() -> Iterator[Model]:
    try:
        # Set before the environment starts, or the licence banner lands on standard output.
        with Env(params={"OutputFlag": 0}) as env, Model(env=env) as model:
            yield model
    except GurobiError as error:
        cause = "the Gurobi licence is missing or expired" if error.errno == _LICENCE_MISSING else "Gurobi failed"
        raise UnavailableError(f"{cause} ({error})") from error
