"""Hold a run's summary against a baseline's."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from cosim.allocation.changes import queues, staffing

Summary = Mapping[str, Any]


@dataclass(frozen=True)
class Tolerances:
    seconds: float
    metres: float


def compare(baseline: Summary, run: Summary, tolerances: Tolerances) -> dict[str, list[str]]:
    """For each check, what differs."""
    old, new = ({task["name"]: task for task in summary["tasks"]} for summary in (baseline, run))
    both = [(name, old[name], new[name]) for name in old if name in new]
    was, now = queues([a for _, a, _ in both]), queues([b for _, _, b in both])
    checks = {
        "status": [_differs("the status", baseline["status"], run["status"])],
        "assignments": [_differs(f"task {n}", _who(old.get(n)), _who(new.get(n))) for n in old | new],
        "order": [_differs(f"the order for {agent}", *_common(was[agent], now.get(agent, []))) for agent in was],
        "times": [
            _strays(f"the {key} of task {name}", a[key], b[key], tolerances.seconds, "s")
            for name, a, b in both
            for key in ("start", "end")
        ],
        "errors": [
            _strays(f"the error of task {n}", a["error"], b["error"], tolerances.metres, "m") for n, a, b in both
        ],
        "reallocations": list(_reallocations(baseline["reallocations"], run["reallocations"], tolerances.seconds)),
        "collisions": [_differs("the number of collisions", baseline["collisions"], run["collisions"])],
    }
    return {check: [finding for finding in findings if finding] for check, findings in checks.items()}


def _who(task: Mapping[str, Any] | None) -> str:
    return "not done" if task is None else f"done by {staffing(task)}" + " with an intervention" * task["intervened"]


def _common(old: list[str], new: list[str]) -> tuple[str, str]:
    return ", ".join(name for name in old if name in new), ", ".join(name for name in new if name in old)


def _reallocations(old: list[Summary], new: list[Summary], seconds: float) -> Iterator[str | None]:
    reasons = [", ".join(each["reason"] for each in found) or "none" for found in (old, new)]
    yield _differs("the list of re-allocations", *reasons)
    for number, (a, b) in enumerate(zip(old, new, strict=True) if reasons[0] == reasons[1] else (), start=1):
        yield _strays(f"the time of re-allocation {number}", a["time"], b["time"], seconds, "s")


def _differs(what: str, old: object, new: object) -> str | None:
    return None if old == new else f"{what} was {old}, and is {new}"


def _strays(what: str, old: float | None, new: float | None, tolerance: float, unit: str) -> str | None:
    if old is None or new is None:
        return _differs(what, *("not measured" if value is None else "measured" for value in (old, new)))
    within = abs(old - new) <= tolerance + 1e-9
    return None if within else f"{what} was {old:.4g} {unit}, and is {new:.4g} {unit} (tolerance {tolerance:g} {unit})"
