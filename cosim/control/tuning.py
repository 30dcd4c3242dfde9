"""The constants of the loop under any policy."""

OVERDUE_FACTOR, OVERDUE_SECONDS = 1.5, 1.0
"""A task is overdue once it has run for this many times its expected duration, plus so many seconds."""

PROVABLE_TASKS, PROVING_EFFORT = 15, 0.3
"""With up to this many tasks left, a report's answer gets this effort, which nearly always proves it optimal."""
LATER_SEARCHES = 10
"""How many more brief searches a plan that is not proved gets, one for each report or tick."""
SEARCH_INTERVAL = 1.0
"""Seconds. `next_tick` asks for those searches this far apart."""

CHANGE_OF_TIME, CHANGE_OF_WORKLOAD = 0.2, 0.04
"""A change to a person's work costs these shares of an average task's time and workload."""
ROBOT_SHARE = 0.1
"""A change to a robot's work costs this share of that."""

LAG_MARGIN = 0.5
"""The share of a lag's window that is kept in hand against tasks that take longer or shorter than expected."""
ANNOUNCED_PATIENCE = 10.0
"""Seconds after the end of a leave that was announced, until the plan stops counting on its agent."""
LATE_AFTER = 0.01
"""Seconds after the deadline of a running task, at which `next_tick` has it noticed."""
