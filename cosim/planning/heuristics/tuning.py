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
