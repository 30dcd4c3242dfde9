"""What a policy's run cost, by the same rules for every policy."""

from collections.abc import Mapping, Sequence
from typing import Any

from cosim.files.run_folder import Event, attempts, finished_tasks
from cosim.model.changes import describe_changes
from cosim.model.modes import make_mode
from cosim.model.plan import Assignment
from cosim.model.problem import TOLERANCE, Problem
from cosim.model.quality import rework_cost
from cosim.model.task import before

Row = Mapping[str, Any]


def score(events: Sequence[Event], truth: Problem, *, measured: bool, priced_by: Problem | None) -> dict[str, Any]:
    """The objective of the first attempts, with the values in `truth`.

    Args:
        measured: A task's quality is that of its placement, and not the one that `truth` gives.
        priced_by: Each first attempt below the minimum adds what its rework costs in this problem. Rework that is
            really done is then left out, or it would be paid for twice.
    """
    rows, first = attempts(events), dict[str, Row]()
    for row in rows:
        first.setdefault(row["name"], row)
    modes = {n: make_mode(truth, truth.by_name[n], row["agents"], row["supervisors"]) for n, row in first.items()}
    qualities = {
        name: first[name]["quality"] if measured else mode.quality for name, mode in modes.items() if mode.crew
    }
    makespan = _makespan_without_reworks(rows, truth)
    cost = makespan * truth.cost_per_second + sum(mode.cost for mode in modes.values())
    cost += truth.weights.quality * (sum(mode.quality for mode in modes.values()) - sum(qualities.values()))
    least, reworked = truth.min_quality - TOLERANCE, {row["name"] for row in rows if row is not first[row["name"]]}
    defects = [name for name, quality in qualities.items() if quality < least]
    final = qualities | {task["name"]: task["quality"] for task in finished_tasks(events) if task["name"] in reworked}
    changes = [event for event in events if event["kind"] == "reallocate"]
    result = {
        "completed": len(first) == len(truth.tasks),
        "cost": cost,
        "makespan": max((row["end"] for row in rows), default=0.0),
        "reallocations": len(changes),
        "plan_changes": sum(bool(describe_changes(event["before"], event["plan"]["tasks"])) for event in changes),
        "below_minimum": sum(quality < least for quality in final.values()),
        "collisions": sum(event["kind"] == "collision" for event in events),
        "deltas": [event["delta"] for event in events if event["kind"] == "review" and event["delta"] is not None],
    }
    if truth.has_time_limits:
        result["seconds_late"] = sum({e["task"]: e["seconds"] for e in events if e["kind"] == "late"}.values())
    if priced_by:
        price = sum(rework_cost(priced_by, priced_by.by_name[name]) for name in defects)
        result |= {"cost": cost + price, "defects": len(defects)}
    return result


def _makespan_without_reworks(rows: Sequence[Row], problem: Problem) -> float:
    """Reworks take no time, and every other attempt keeps its length and whatever else it waited for."""
    if len({row["name"] for row in rows}) == len(rows):
        return max((row["end"] for row in rows), default=0.0)
    placed: list[tuple[Assignment, float]] = []
    for row in sorted(rows, key=lambda row: (row["start"], row["end"])):
        task = Assignment(row["name"], tuple(row["agents"]), tuple(row["supervisors"]), row["start"], row["end"])
        related = {task.name, *before(problem.by_name[task.name]), *problem.apart[task.name]}
        ahead = [each for each in placed if each[0].name in related or {*each[0].involved} & {*task.involved}]
        free = max((end for _, end in ahead), default=0.0)
        if all(other.name != task.name for other, _ in ahead):
            free += task.end - max((other.end for other, _ in ahead), default=0.0)
        placed.append((task, free))
    return max(end for _, end in placed)
