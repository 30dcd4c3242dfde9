"""The paper's re-allocation parameter."""

COST_FLOOR = 1e-3
"""The least divisor, as the planned cost can be zero."""


def delta(planned_cost: float, updated_cost: float) -> float:
    """Equation (2): how far the cost of the unfinished tasks has moved since they were planned.

        delta = |C_planned - C_updated| / |C_planned|

    The paper divides by C_planned itself, which can be negative.

    Args:
        planned_cost: With the parameters and times of the last planning.
        updated_cost: Of the same modes and order, with the parameters now and the times that follow from them.
    """
    return abs(planned_cost - updated_cost) / max(abs(planned_cost), COST_FLOOR)
