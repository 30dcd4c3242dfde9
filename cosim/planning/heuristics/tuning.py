"""The constants of the construction heuristic and the local search."""

TIME_WEIGHTS = (0.02, 0.1, 0.3)
"""One solution is built for each: how much an early end counts against a mode's reduced cost."""
CREW_PRICE_SHARE = 0.2
"""Where tasks wait for several agents at once, loads matter less than the prices say. They are scaled by this."""

# Simulated annealing.
MICROSECONDS_PER_REPACK = (20, 5)
"""What a move takes, for each solution and for each of its tasks. It turns effort into a count of moves."""
TEMPERATURE = 0.05
"""In the cost of lengthening the plan by one average task."""
SHIFT = 1 / 3
"""The standard deviation of a task's move in the order, as a share of the makespan."""

# Tabu search.
MICROSECONDS_PER_MOVE = (150, 1)
"""As for annealing."""
CRITICAL_TASKS, OTHER_TASKS = 7, 3
"""How many tasks each move chooses among. Those off the critical path only move to become cheaper."""
TENURE = 4
"""A move cannot be undone for a random number of turns: up to this many, plus half the critical path's length."""
PATIENCE = 1000
"""Moves without an improvement before it goes back to the best solution."""
COMPACT_EVERY = 60
"""Single moves leave gaps that only repacking closes, and repacking takes as long as several moves."""
NEIGHBOURS_RETIMED = 12
"""On each side of a task that is lifted out. Those farther off are rarely affected."""

# The serial scheme, and the search over what it is given.
MICROSECONDS_PER_PLACING = 7
"""It turns effort into a count of passes."""
BLOCK_TRIES = 30
"""How often a block is held back before it is left late."""
URGENCY_PASSES = 8
"""Through so many blocks in a row, a deadline is passed back."""
MODES_TRIED = 12
"""By a task that chooses for itself."""
LEAST_RATE = 1e-12
"""Per second, so that of equal modes the one that ends first wins even where time costs nothing."""
GREEDY_WEIGHTS = (0.1, 0.3, 1.0)
"""As `TIME_WEIGHTS`."""
TASTES, TASTE = 12, 0.5
"""How many ways a task has to rank agents, and the deviation of the logarithm of each one's weights."""
MOST_JOINT_CREWS, JOINT_CREWS = 300, 30
"""For tasks that share a crew and are all unlisted: up to the first number all crews are tried, and else the second."""
MOST_REMEMBERED = 300_000
"""Crews that were picked, by who was free. It keeps them to some tens of megabytes."""
FIRST_TEMPERATURE, COOLING, COOLING_PASSES = 0.1, 0.1, 60
"""As `TEMPERATURE`; what is left of it at the end; and the passes per task until then, after which it starts again."""
JUSTIFY_SHARE = 0.3
"""Of the moves, after which the plan is filled backwards and forwards again."""
SHIFTS = (0.5, 1.5, 5.0)
"""Deviations of a task's move, in average tasks."""
NEIGHBOURS_FREED = 3
LATENESS_WEIGHT = 3.0
POOLED_PER_TASK = 0.008
"""The effort between two tries at finding crews, which is about one cooling."""
MICROSECONDS_PER_RESTAFFING = 60
BUILDING_WEIGHTS = (0.1, 1.0, 5.0, 25.0, 150.0)
"""As `TIME_WEIGHTS`, for the serial scheme. The high ones keep deadlines that cheap modes would miss."""
