"""The constants of the assured policy. They were chosen on seeds below 1000."""

# What is believed before anything is measured. Offsets are shares of a value, or plain differences for a value below 1.
TYPICAL_NOISE, NOISE_DOUBT = 0.07, 0.7
"""How far one measurement scatters, and the standard deviation of the logarithm of that figure."""
TYPICAL_OFFSET, OFFSET_DOUBT = 0.05, 1.0
"""The same for how far an agent's true mean in a group lies from the file's value."""
POOLED_GROUPS = 48
"""Both figures are then learned from this many groups, the most recently measured."""
POOLED_WEIGHT = 6.0
"""How many measurements of its own an agent needs before its own scatter counts as much as everyone's."""

BENEFIT_OF_DOUBT = 1.5
"""A quality that the file puts at the minimum or above falls below it only once it is this many deviations below."""

# Following drift.
MEMORY = 0.99
"""What is left of a measurement's weight after each further task of its group."""
RECENT_SHARE, SHIFT_LIMIT, WEIGHT_AFTER_SHIFT = 0.3, 3.2, 3.0
"""A moving average that leaves the mean by this many of its own deviations is a shift, and the past is dropped."""
SURPRISE = 4.0
"""A measurement this many deviations off is either a mishap or a new state, and the next one tells which."""
BELIEF_IN_SURPRISE, BELIEF_MEMORY = 0.7, 0.9
"""How likely the new state is meanwhile, and what is left of that after each further task of the group."""

# Rework.
REWORK_STAKES = (2.0, 20.0)
"""What a miss costs in a rework, and in the last one allowed, in units of a whole task's quality."""
FAILED_BEFORE = 0.5
"""The chance that an agent who has missed or failed at a task does so again."""

# Planning.
TRIAL_SHARE = 0.4
"""Of what a trial would save if it were the only one. Several are usually open, and they share one gain."""
TRIAL_TASKS_PER_AGENT = 2
"""Trials are planned only this far ahead. Later ones would keep moving as estimates change."""
FIRST_PLAN_SHARE = 0.3
"""Of the time limit, as effort, so that the search ends by its count and not by the clock."""

# Waiting.
LEAST_PATIENCE, PATIENCE_SHARE = 10.0, 0.5
"""Someone who is due back is given up on after so many seconds more, or this share of their leave if that is longer."""
