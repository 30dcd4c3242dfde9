"""Solve a `Milp` with HiGHS."""

import math

import highspy
import numpy as np

from cosim.allocation.milp import Milp, Solution
from cosim.errors import UnavailableError


def solve_milp(milp: Milp, seconds: float, gap: float, *, presolve: bool = True) -> Solution:
    highs = highspy.Highs()
    options: dict[str, bool | float | str] = {
        "output_flag": False,
        "time_limit": float(seconds),
        "mip_rel_gap": 0.0,
        "mip_abs_gap": gap,
        "mip_feasibility_tolerance": 1e-7,
        "presolve": "choose" if presolve else "off",
    }
    for name, value in options.items():
        _require_ok(highs.setOptionValue(name, value), f"option {name}")
    _require_ok(highs.passModel(_as_lp(milp)), "the model")
    _run(highs)
    if highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
        # Presolve has been seen to call feasible models infeasible.
        left = max(0.0, seconds - highs.getRunTime())
        return solve_milp(milp, left, gap, presolve=False) if presolve else Solution(infeasible=True)
    info = highs.getInfo()
    found = info.primal_solution_status == highspy.kSolutionStatusFeasible  # else the values are all zero
    searched = highs.getModelStatus() in (highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kTimeLimit)
    bound = info.mip_dual_bound if searched and info.mip_node_count >= 0 else -math.inf
    return Solution(list(highs.getSolution().col_value) if found else None, bound)


def _run(highs: highspy.Highs) -> None:
    # In a thread of its own, because Python cannot see Ctrl-C while HiGHS holds the main one.
    highs.HandleUserInterrupt = True
    thread = highs.startSolve()
    try:
        thread.join()
    except KeyboardInterrupt:
        highs.cancelSolve()
        highs.wait()
        raise


def _as_lp(milp: Milp) -> highspy.HighsLp:
    lp = highspy.HighsLp()
    lp.num_col_, lp.num_row_ = len(milp.lower), len(milp.row_lower)
    lp.col_cost_ = np.array(milp.objective)
    lp.col_lower_, lp.col_upper_ = milp.lower, milp.upper
    lp.row_lower_ = milp.row_lower
    lp.row_upper_ = np.where(milp.row_is_equality, milp.row_lower, math.inf).tolist()
    kinds = (highspy.HighsVarType.kContinuous, highspy.HighsVarType.kInteger)
    lp.integrality_ = [kinds[integer] for integer in milp.integer]
    lp.a_matrix_.format_ = highspy.MatrixFormat.kRowwise
    lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_ = milp.row_starts, milp.columns, milp.values
    return lp


def _require_ok(status: highspy.HighsStatus, what: str) -> None:
    if status == highspy.HighsStatus.kError:  # HiGHS reports errors without raising
        raise UnavailableError(f"HiGHS refused {what}")
