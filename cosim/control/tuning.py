"""The constants of the loop under any policy."""

OVERDUE_FACTOR, OVERDUE_SECONDS = 1.5, 1.0
"""A task is overdue once it has run for this many times its expected duration, plus so many seconds."""

PROVABLE_TASKS, PROVING_EFFORT = 15, 0.3
"""With up to this many tasks left, a report's answer gets this effort, which nearly always proves it optimal."""
LATER_SEARCHES = 10
"""A plan that is not proved optimal gets this many more brief searches, one for each report or tick."""
SEARCH_INTERVAL = 1.0
"""`next_tick` asks for those searches this many seconds apart."""

CHANGE_OF_TIME, CHANGE_OF_WORKLOAD = 0.2, 0.04
"""A change to a person's work costs these shares of an average task's time and workload."""
ROBOT_SHARE = 0.1
"""A change to a robot's work costs this share of that."""

LAG_MARGIN = 0.5
"""The share of a lag's window that is kept in hand against tasks that take longer or shorter than expected."""
ANNOUNCED_PATIENCE = 10.0
"""The plan stops counting on an agent this many seconds after the end of a leave that was announced."""
LEAST_PATIENCE, PATIENCE_SHARE = 10.0, 0.5
"""Someone who is due back is given up on after so many seconds more, or this share of their leave if that is longer."""
LATE_AFTER = 0.01
"""`next_tick` has a running task noticed this many seconds after its deadline."""
