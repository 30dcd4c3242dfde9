"""The paper's re-allocation parameter."""

from collections.abc import Sequence

from cosim.model.objective import objective
from cosim.model.plan import Assignment
from cosim.model.problem import Problem

COST_FLOOR = 1e-3
"""The least divisor, as the planned cost can be zero."""


def delta(
    planned_with: Problem, planned: Sequence[Assignment], updated: Problem, expected: Sequence[Assignment]
) -> float:
    """Equation (2): how far the cost of the unfinished tasks has moved since they were planned.

        delta = |C_planned - C_updated| / |C_planned|

    The paper divides by C_planned itself, which can be negative.

    Args:
        planned_with: The parameters at the last planning.
        planned: The unfinished tasks, at the times that were planned then.
        updated: The parameters now.
        expected: The same tasks in the same modes and order, at the times that follow now.
    """
    if not expected:
        return 0.0
    planned_cost = objective(planned_with, planned)
    return abs(planned_cost - objective(updated, expected)) / max(abs(planned_cost), COST_FLOOR)
