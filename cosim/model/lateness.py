"""By how much tasks miss their deadlines and maximum lags."""

from collections.abc import Mapping, Sequence

from cosim.model.plan import Assignment
from cosim.model.problem import Problem
from cosim.model.situation import Situation

_ROUNDING = 1e-6


def late_tasks(problem: Problem, situation: Situation, rows: Sequence[Assignment]) -> dict[str, float]:
    """Each with the seconds by which it starts or ends too late, whichever is more."""
    ends, late = {row.name: row.end for row in rows}, {}
    for row in rows:
        task = problem.by_name[row.name]
        limits = [ends[lag.after] + lag.max for lag in task.lags if lag.max is not None and lag.after in ends]
        excess = [row.start - limit for limit in (*limits, situation.not_after.get(row.name, row.start))]
        if (seconds := max([*excess, 0.0 if task.deadline is None else row.end - task.deadline])) > _ROUNDING:
            late[row.name] = seconds
    return late


def describe_late(late: Mapping[str, float]) -> str:
    listed = ", ".join(f"'{name}' by {seconds:.3g} s" for name, seconds in list(late.items())[:10])
    return listed + f" and {len(late) - 10} more" * (len(late) > 10)
