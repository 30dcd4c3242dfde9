"""Solve a `Milp` with Gurobi."""

import math

import numpy as np
from scipy.sparse import csr_array

from cosim.allocation.milp import Milp, Solution
from cosim.errors import UnavailableError

_LICENCE_MISSING = 10009
_LICENCE_TOO_SMALL = 10010


def solve_milp(milp: Milp, seconds: float, gap: float) -> Solution:
    try:
        import gurobipy
    except ImportError as error:
        raise UnavailableError("Gurobi is not installed (pip install gurobipy)") from error
    try:
        return _optimise(milp, seconds, gap)
    except gurobipy.GurobiError as error:
        if error.errno == _LICENCE_TOO_SMALL:
            size = f"{len(milp.lower)} variables, {len(milp.row_lower)} constraints"
            raise UnavailableError(f"the Gurobi licence is too small for this model ({size})") from error
        cause = "the Gurobi licence is missing or expired" if error.errno == _LICENCE_MISSING else "Gurobi failed"
        raise UnavailableError(f"{cause} ({error})") from error


def _optimise(milp: Milp, seconds: float, gap: float) -> Solution:
    from gurobipy import GRB, Env, Model

    # Set before the environment starts, or the licence banner lands on standard output.
    with Env(params={"OutputFlag": 0}) as env, Model(env=env) as model:
        model.Params.TimeLimit = seconds
        model.Params.MIPGap = 0.0
        model.Params.MIPGapAbs = gap
        model.Params.IntFeasTol = 1e-8
        x = model.addMVar(
            len(milp.lower),
            lb=np.array(milp.lower),
            ub=np.array(milp.upper),
            obj=np.array(milp.objective),
            vtype=np.where(milp.integer, GRB.INTEGER, GRB.CONTINUOUS),
        )
        if milp.row_lower:
            rows = csr_array((milp.values, milp.columns, milp.row_starts), (len(milp.row_lower), len(milp.lower)))
            senses = np.where(milp.row_is_equality, GRB.EQUAL, GRB.GREATER_EQUAL)
            model.addMConstr(rows, x, senses, np.array(milp.row_lower))
        model.optimize()
        if model.Status == GRB.INTERRUPTED:  # Gurobi swallows Ctrl-C
            raise KeyboardInterrupt
        if model.Status in (GRB.INFEASIBLE, GRB.INF_OR_UNBD):
            return Solution(infeasible=True)
        return Solution(np.asarray(x.X).tolist() if model.SolCount else None, getattr(model, "ObjBound", -math.inf))
