"""The constants that steer the search as a whole. Those of one method are at the top of its module.

Effort is work in units of very roughly a second. It is counted and never timed, so that a search repeats exactly.
"""

# Listing modes.
MODES_IN_ALL = 100_000
"""About this many modes are tried over all tasks, which takes under a second."""
MODES_PER_TASK = (48, 600)
"""The least and most modes that are tried for one task. A task with more stays unlisted, and is sampled."""
MODES_OF_CREWS = 50_000
"""The most modes for a task with `crews`, which has to be listed."""
SHORTLIST = 8
"""The heuristics choose among this many modes of a task, the ones of least reduced cost."""

# Large crews.
LARGE_CREW = 3
"""From this size, or from 2 with skills, a crew is picked from whoever is free and not from a list."""
MOST_POOLS = 40
"""The most sets of agents that are each held to their size."""

# Breaking ties. Each supervision gets a tiny extra cost, so that of equal plans the one with the fewest wins.
TIE_BREAKS_IN_ALL = 4e-7
"""The most that tie-breaks add to a score together, well inside the 1e-6 that counts as optimal."""
LARGEST_TIE_BREAK = 2e-8

# Keeping to the time limit.
CLOSING_SECONDS_PER_TASK = 1e-4
"""The time that is kept back for timing and checking the plan."""
SAMPLING_SECONDS_PER_TASK = 1e-4
"""The time that is kept back for each task still to index, which it takes even if its modes are not listed."""
GRACE_SECONDS = 0.2
"""The time that a solver gets to stop, and by which listing modes may overrun."""

CONFLICT_SHARE = 0.25
"""The share of the remaining time for each try at leaving constraints out of a conflict."""

# The order and size of the turns.
SMALL_PROBLEM = 40
"""Up to this many tasks a proof is likely, so proving gets most of the effort."""
FIRST_PRICES = {"small": 0.003, "large": 0.008}
LATER_PRICES = 0.02
"""The efforts for the Lagrangian bound. Rough prices are enough to guide the first solutions."""
FIRST_SEARCH_PER_TASK, FIRST_SEARCH_TASKS = 2e-4, 200
"""The first local search grows with the problem up to this size, so that a re-allocation stays quick."""
QUICK_CPSAT, QUICK_MILP = 0.15, 0.1
"""The efforts for a first try at a proof. Most small problems need no more."""
FEW_MODES, FEW_MODES_MILP = 80, 2.0
"""With no more modes in all, a MILP solver does better than the search by pools. Under rules it starts with this."""
MANY_CUMULATIVE_USES = 20
"""From this many uses of cumulative resources, CP-SAT has the first turn. Fewer do not repay loading it."""
QUICK_DP = ((1e-9, 0.1), (0.05, 3.0))
"""The efforts of two tries, each for windows and then for the whole problem. The first window is always solved."""
BRIEF_SEARCH, BRIEF_DP, BRIEF_LATENESS = 0.007, 0.01, 0.02
"""The efforts in a brief search, with which the loop answers a report."""
FIRST_SEQUENCING_PER_TASK, FIRST_CAPACITY = 1e-3, 0.05
"""The first efforts of the serial scheme and the capacity bound, which only rules or large crews bring in."""
FIRST_ROUND, GROWTH, LAST_ROUND = 0.25, 3, 1e6
"""Each round has three times the effort of the last, so that repeated work is at most half of the new."""
ROUND_SHARES = {
    "small": {"assignment": 0.25, "local_search": 0.5, "windows": 2, "full_dp": 12, "solver": 8},
    "crews": {"assignment": 0.05, "local_search": 0.1, "windows": 0.2, "full_dp": 2, "solver": 1},
    "large": {"assignment": 0.25, "local_search": 2, "windows": 2, "solver": 0.5},
}
"""Each method's multiple of a round's effort. Small problems spend it on proofs, and large ones on solutions."""
SEQUENCING_SHARE, CAPACITY_SHARE, POOLED_SHARE = 2, 1, 3
"""The multiples of a round's effort for the methods that only rules or large crews bring in."""
BACKGROUND_SHARE = 5
"""The multiple of a round's effort that CP-SAT gets on other cores, which is about what the round takes on this."""
MOST_CORES = 16
"""The most cores that are used unless more are asked for. Each may take a process, with its memory."""
HANDING_BACK = 0.2
"""The seconds before the time limit at which another process stops, to send its solution."""
LEAST_SHARE = 1 / 9
"""A method that keeps failing is cut back to this share of its effort, which still grows with the rounds."""

# The solver's turns.
SOLVER_PRECISION = 1e-7
"""A solver's bound this close to the best score is a proof."""
WHOLE_MODEL_EFFORT = 0.5
"""The effort that the method "milp" gives the model with every mode, before it turns to the reduced one."""
MOST_SOLVER_TASKS = 1000
"""A larger model takes longer to build than any useful time limit."""
MOST_RULE_ROWS = 40_000
"""The most rows for the side constraints together. A solver gets no model with more."""
MOST_EFFORT_COUNTED = 30
"""Beyond this, more effort admits no larger model, which would need too much memory."""

# Other objectives.
POLISH_EFFORT = 0.3
"""The effort for finding a cheaper plan among those of the least makespan."""
MUCH_QUICKER = 1.25
"""A plan that takes this many times as long as it has to is worth a word."""
TRADE_OFF_STEPS, TRADE_OFF_SHARE = 7, 0.25
"""The number of makespans that are tried, and the share of the time limit that all the searches get as effort."""
TIME_AS_TIE_BREAK = 0.01
"""The makespan's weight beside the least workload of any task."""
