"""The constants of the MILP and its solvers."""

PAIRS_PER_EFFORT = {"gurobi": 3000, "highs": 1000}
"""Pairs of tasks to order. With more, a solver would not get past presolve on one unit of effort."""
OBJECTIVE_UNITS = 1e5
"""Per unit of cost. It keeps the solvers' absolute tolerances below one tie-break."""
CUTOFF_DIGITS, CUTOFF_MARGIN = 6, 1e-5
"""The decimals of the costs in the cutoff's row, and its slack. Both are well clear of the solvers' tolerances."""
QUALITY_UNITS = 1000.0
"""Keeps a solver's tolerance on the minimum quality below ours."""
HORIZON_UNITS = 100.0
"""Times are scaled to this horizon, so that tolerances mean the same for a job of seconds and one of weeks."""
MOST_WHOLE_STEPS = 2000
"""Up to this many steps in the horizon, times are counted in whole steps, and the bound rounds up."""
MOST_CUT_TERMS = 20_000
"""The cuts around tasks grow with the square of the tasks, so they stop at this many terms."""
HIGHS_NODE_TERMS_PER_EFFORT, HIGHS_TERMS_PER_NODE = 1e6, 500
"""HiGHS has no work limit, so effort becomes a count of nodes, each costing this plus the model's terms."""

# The assignment relaxation.
ASSIGNMENT_ALTERNATIVES = 750
"""Modes beyond each task's first. Twice this many binaries are within any Gurobi licence."""
MOST_TIMED_TASKS = 150
"""Up to this many tasks, the relaxation keeps their times and precedence."""
ASSIGNMENT_SEARCH_SHARE = 2
"""Its solution is poorly ordered, so the local search gets this multiple of the effort for it."""
