"""Solve a `Milp` with HiGHS, or have HiGHS write one."""

import math
from pathlib import Path

import highspy
import numpy as np
from highspy import HighsModelStatus

from cosim.allocation.deadline import Deadline
from cosim.allocation.exact.milp import Milp, Settings, Solution
from cosim.errors import UnavailableError

Options = dict[str, bool | float | str]

_NODE_TERMS_PER_SECOND = 1e6
_SEARCHED = (
    HighsModelStatus.kOptimal,
    HighsModelStatus.kTimeLimit,
    HighsModelStatus.kSolutionLimit,
    HighsModelStatus.kInterrupt,
)
_LEAN: Options = {
    "threads": 1,
    "mip_allow_restart": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_pscost_minreliable": 0,
    **{f"mip_heuristic_run_{name}": False for name in ("feasibility_jump", "rins", "rens", "root_reduced_cost")},
}


def solve_milp(milp: Milp, settings: Settings, deadline: Deadline) -> Solution:
    options: Options = {"mip_rel_gap": 0.0, "mip_abs_gap": settings.gap, "mip_feasibility_tolerance": 1e-7}
    options["mip_max_nodes"] = math.ceil(min(1e9, settings.effort * _NODE_TERMS_PER_SECOND / (500 + len(milp.columns))))
    # Presolve has been seen to call feasible models infeasible.
    for presolve in ("choose", "off"):
        highs = _load(
            milp, options | {"presolve": presolve, "time_limit": deadline.left} | (_LEAN if settings.lean else {})
        )
        if settings.start:
            solution = highspy.HighsSolution()
            solution.col_value = list(settings.start)
            _require_ok(highs.setSolution(solution), "the warm start")
        highs.HandleUserInterrupt = True
        if deadline.run(highs.run, highs.cancelSolve) is None:
            return Solution()
        if highs.getModelStatus() != HighsModelStatus.kInfeasible:
            return _solution(highs, any(milp.integer))
    return Solution(None, math.inf, finished=True)


def write(milp: Milp, path: Path) -> None:
    """The suffix gives the format."""
    _require_ok(_load(milp, {}).writeModel(str(path)), "to write the model")


def _solution(highs: highspy.Highs, is_integer: bool) -> Solution:
    info, status = highs.getInfo(), highs.getModelStatus()
    found = info.primal_solution_status == highspy.kSolutionStatusFeasible  # else the values are all zero
    finished = status == HighsModelStatus.kOptimal
    if is_integer:
        bound = info.mip_dual_bound if status in _SEARCHED and info.mip_node_count >= 0 else -math.inf
    else:
        bound = info.objective_function_value if finished else -math.inf
    return Solution(list(highs.getSolution().col_value) if found else None, bound, finished)


def _load(milp: Milp, options: Options) -> highspy.Highs:
    highs = highspy.Highs()
    for name, value in {"output_flag": False, **options}.items():
        _require_ok(highs.setOptionValue(name, value), f"option {name}")
    lp = highspy.HighsLp()
    lp.num_col_, lp.num_row_ = len(milp.lower), len(milp.row_lower)
    lp.col_names_ = milp.names
    lp.col_cost_ = np.array(milp.objective)
    lp.col_lower_, lp.col_upper_ = milp.lower, milp.upper
    lp.row_lower_ = milp.row_lower
    lp.row_upper_ = np.where(milp.row_is_equality, milp.row_lower, math.inf).tolist()
    kinds = (highspy.HighsVarType.kContinuous, highspy.HighsVarType.kInteger)
    lp.integrality_ = [kinds[integer] for integer in milp.integer]
    lp.a_matrix_.format_ = highspy.MatrixFormat.kRowwise
    lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_ = milp.row_starts, milp.columns, milp.values
    _require_ok(highs.passModel(lp), "the model")
    return highs


def _require_ok(status: highspy.HighsStatus, what: str) -> None:
    if status == highspy.HighsStatus.kError:  # HiGHS reports errors without raising
        raise UnavailableError(f"HiGHS refused {what}")
