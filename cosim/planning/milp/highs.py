"""Solve a `MixedIntegerProgram` with HiGHS, or have HiGHS write one."""

import math
from pathlib import Path

import highspy
import numpy as np
from highspy import HighsModelStatus

from cosim.errors import UnavailableError
from cosim.planning.budget import TimeBudget
from cosim.planning.milp.program import MixedIntegerProgram, SolverResult, SolverSettings

HIGHS_NODE_TERMS_PER_EFFORT, HIGHS_TERMS_PER_NODE = 1e6, 500
"""HiGHS has no work limit, so effort becomes a count of nodes, each costing this plus the model's terms."""

Options = dict[str, bool | float | str]

_SEARCHED = (
    HighsModelStatus.kOptimal,
    HighsModelStatus.kTimeLimit,
    HighsModelStatus.kSolutionLimit,
    HighsModelStatus.kInterrupt,
)
_BRANCH_ONLY: Options = {
    "threads": 1,
    "mip_allow_restart": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_pscost_minreliable": 0,
    **{f"mip_heuristic_run_{name}": False for name in ("feasibility_jump", "rins", "rens", "root_reduced_cost")},
}


def solve_milp(program: MixedIntegerProgram, settings: SolverSettings, budget: TimeBudget) -> SolverResult:
    options: Options = {"mip_rel_gap": 0.0, "mip_abs_gap": settings.gap, "mip_feasibility_tolerance": 1e-7}
    nodes = settings.effort * HIGHS_NODE_TERMS_PER_EFFORT / (HIGHS_TERMS_PER_NODE + len(program.columns))
    options["mip_max_nodes"] = math.ceil(min(1e9, nodes))
    if settings.branch_only:
        options |= _BRANCH_ONLY
    # Presolve has been seen to call feasible models infeasible.
    for presolve in ("choose", "off"):
        highs = _load(program, options | {"presolve": presolve, "time_limit": budget.left})
        if settings.start:
            solution = highspy.HighsSolution()
            solution.col_value = list(settings.start)
            _require_ok(highs.setSolution(solution), "the warm start")
        highs.HandleUserInterrupt = True
        if budget.run(highs.run, highs.cancelSolve) is None:
            return SolverResult()
        if highs.getModelStatus() != HighsModelStatus.kInfeasible:
            return _solution(highs, any(program.integer))
    return SolverResult(None, math.inf, finished=True)


def write(program: MixedIntegerProgram, path: Path) -> None:
    """Write the program to a file, in the format that its suffix names."""
    _require_ok(_load(program, {}).writeModel(str(path)), "to write the model")


def _solution(highs: highspy.Highs, is_integer: bool) -> SolverResult:
    info, status = highs.getInfo(), highs.getModelStatus()
    found = info.primal_solution_status == highspy.kSolutionStatusFeasible  # else the values are all zero
    finished = status == HighsModelStatus.kOptimal
    if is_integer:
        bound = info.mip_dual_bound if status in _SEARCHED and info.mip_node_count >= 0 else -math.inf
    else:
        bound = info.objective_function_value if finished else -math.inf
    return SolverResult(list(highs.getSolution().col_value) if found else None, bound, finished)


def _load(program: MixedIntegerProgram, options: Options) -> highspy.Highs:
    highs = highspy.Highs()
    for name, value in {"output_flag": False, **options}.items():
        _require_ok(highs.setOptionValue(name, value), f"option {name}")
    lp = highspy.HighsLp()
    lp.num_col_, lp.num_row_ = len(program.lower), len(program.row_lower)
    lp.col_names_ = program.names
    lp.col_cost_ = np.array(program.objective)
    lp.col_lower_, lp.col_upper_ = program.lower, program.upper
    lp.row_lower_ = program.row_lower
    lp.row_upper_ = np.where(program.row_is_equality, program.row_lower, math.inf).tolist()
    kinds = (highspy.HighsVarType.kContinuous, highspy.HighsVarType.kInteger)
    lp.integrality_ = [kinds[integer] for integer in program.integer]
    lp.a_matrix_.format_ = highspy.MatrixFormat.kRowwise
    lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_ = program.row_starts, program.columns, program.values
    _require_ok(highs.passModel(lp), "the model")
    return highs


def _require_ok(status: highspy.HighsStatus, what: str) -> None:
    if status == highspy.HighsStatus.kError:  # HiGHS reports errors without raising
        raise UnavailableError(f"HiGHS refused {what}")
