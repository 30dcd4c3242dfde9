"""The constants of the Lagrangian bound."""

EFFORT_PER_ITERATION = 1e-4
FIRST_STEP, LAST_STEP = 0.7, 0.02
"""Subgradient steps shrink geometrically. The first can double a price, and the last moves it by 2%."""
STEP_MEMORY = 0.7
"""Steps are scaled by a running mean of squared subgradients, which keeps this share of its last value."""
LOAD_SHARES = (1.0, 0.9, 0.7, 0.4, 0.0)
"""Each gives a bound: this share of the makespan's cost goes to the loads, and the rest to the longest path."""

# For tasks with too many modes to list.
SAMPLING_ROUNDS = 2
"""New modes move the prices, which then favour other modes. A third round finds few."""
PRICE_SAMPLES = 3
"""In each round: the best prices, and two scattered around them, so that the heuristics have a choice."""
MODES_PER_SAMPLE = 3
QUALITY_REWARDS = (0.0, 0.03, 0.1, 0.2, 0.4, 0.8, 1.6, 5.0)
"""Multipliers to try for the minimum quality, from none to one that outweighs any workload."""

# The capacity bound.
NODES_PER_STEP, EFFORT_PER_STEP = 100, 0.002
LOADS_BOUNDED = 4
"""The work that is left has to fit on this many of the busiest pools."""
MOST_SETS = 200_000
"""Of tasks that were placed together. Beyond that it would need hundreds of megabytes, and gives up."""
STAFFING_SHARE = 0.5
"""Of its effort, on top, for finding crews that fit its schedule."""
