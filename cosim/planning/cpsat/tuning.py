"""The constants of the CP-SAT model."""

PAIRS_PER_EFFORT = 10_000
"""Pairs of tasks that can overlap. With more, one unit of effort would go to loading the model."""
WORK_PER_EFFORT = 0.25
"""In CP-SAT's deterministic time, which runs at about a quarter of the clock on these models."""
HINTED_TASKS = 40
"""A larger model starts from the best solution. A smaller one does better when left to start where it likes."""

# CP-SAT takes whole numbers only, and overflows at 2**63.
FRACTION_UNITS = 1e8
LARGEST_OBJECTIVE = 1e15
LEAST_TICKS, MOST_TICKS = 1e6, 1e12
"""In the horizon, where the durations have no common step."""
SMALL_NUMBER = 1e6
"""With none larger in a model, presolve is trusted, and with it the large neighbourhoods."""
NEIGHBOURHOOD_WORK = 0.1
"""As `WORK_PER_EFFORT`, for each worker on those."""
