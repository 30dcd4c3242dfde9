"""Hold a run's summary against a baseline's."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any

from cosim.model.plan import describe_mode, queues
from cosim.model.quality import below_minimum

Summary = Mapping[str, Any]


@dataclass(frozen=True)
class Tolerances:
    seconds: float = 1.0
    metres: float = 0.003
    quality: float = 0.03
    """The default is a little over what 3 mm and 1 degree cost at a scene's default tolerances."""


def compare(baseline: Summary, run: Summary, tolerances: Tolerances) -> dict[str, list[str] | None]:
    """Return what differs for each check, or None if a summary is too old to hold what the check needs."""
    old, new = ({task["name"]: task for task in summary["tasks"]} for summary in (baseline, run))
    both = [(name, old[name], new[name]) for name in old if name in new]
    was, now = queues([a for _, a, _ in both]), queues([b for _, _, b in both])
    qualities = [
        _beyond_tolerance(f"the quality of task {n}", a["quality"], b["quality"], tolerances.quality, "")
        for n, a, b in both
    ]
    checks: dict[str, list[str | None] | None] = {
        "status": [_differs("the status", baseline["status"], run["status"])],
        "assignments": [
            _differs(f"task {n}", _describe_assignment(old.get(n)), _describe_assignment(new.get(n))) for n in old | new
        ],
        "order": [_differs(f"the order for {agent}", *_common(was[agent], now.get(agent, []))) for agent in was],
        "times": [
            _beyond_tolerance(f"the {key} of task {name}", a[key], b[key], tolerances.seconds, "s")
            for name, a, b in both
            for key in ("start", "end")
        ],
        "errors": [
            _beyond_tolerance(f"the error of task {n}", a["error"], b["error"], tolerances.metres, "m")
            for n, a, b in both
        ],
        "quality": qualities if baseline["has_quality"] and run["has_quality"] else None,
        "below_minimum": _by_task("ended below the minimum", _missed(baseline, run), _missed(run, baseline)),
        "shortfalls": _by_task("could not be staffed to the minimum", baseline["shortfalls"], run["shortfalls"]),
        "late": _by_task("was late", baseline["late"], run["late"]),
        "reworks": [_differs("the list of reworks", *map(_describe_reworks, (baseline, run)))],
        "reallocations": list(_reallocations(baseline["reallocations"], run["reallocations"], tolerances.seconds)),
        "collisions": [_differs("the number of collisions", baseline["collisions"], run["collisions"])],
    }
    return {check: None if found is None else list(filter(None, found)) for check, found in checks.items()}


def first_difference(
    baseline: Summary, run: Summary, tolerances: Tolerances, collisions: Sequence[Sequence[float]]
) -> tuple[float, str] | None:
    """Return when the runs first differ, and how. `collisions` has the times of each run's, as far as known."""
    old, new = ({task["name"]: task for task in summary["tasks"]} for summary in (baseline, run))
    limits = {"start": (tolerances.seconds, "s"), "end": (tolerances.seconds, "s"), "error": (tolerances.metres, "m")}
    if baseline["has_quality"] and run["has_quality"]:
        limits["quality"] = (tolerances.quality, "")
    found: list[tuple[float, str | None]] = []
    for name in old | new:
        a, b = old.get(name), new.get(name)
        start, end = (min(each[key] for each in (a, b) if each) for key in ("start", "end"))
        differs = _differs(f"task {name}", _describe_assignment(a), _describe_assignment(b))
        found.append((end if a and b and describe_mode(a) == describe_mode(b) else start, differs))
        if not (a and b):
            continue
        for key, (limit, unit) in limits.items():
            beyond = _beyond_tolerance(f"the {key} of task {name}", a[key], b[key], limit, unit)
            found.append((start if key == "start" else end, beyond))
    moments: dict[str, Sequence[Sequence[float]]] = {
        "re-allocates": [[each["time"] for each in summary["reallocations"]] for summary in (baseline, run)],
        "reworks a task": [[each["start"] for each in summary["reworks"]] for summary in (baseline, run)],
        "has a collision": list(collisions),
    }
    for what, times in moments.items():
        for was, now in zip_longest(*times, fillvalue=math.inf):
            if abs(was - now) > tolerances.seconds + 1e-9:
                found.append((min(was, now), f"only the {'baseline' if was < now else 'run'} {what} then"))
    return min(((time, text) for time, text in found if text), key=lambda each: each[0], default=None)


def _missed(summary: Summary, other: Summary) -> Mapping[str, float] | None:
    """Return the tasks below the minimum. An older summary shows them only by their qualities and either minimum."""
    if summary["below_minimum"] is not None:
        return dict(summary["below_minimum"])
    minimum = other["min_quality"] if summary["min_quality"] is None else summary["min_quality"]
    if minimum is None or not summary["has_quality"]:
        return None
    return below_minimum({task["name"]: task["quality"] for task in summary["tasks"]}, minimum)


def _by_task(what: str, old: Mapping[str, float] | None, new: Mapping[str, float] | None) -> list[str | None] | None:
    if old is None or new is None:
        return None
    gone = [f"task {name} {what} in the baseline ({old[name]:.4g}), and not now" for name in old if name not in new]
    come = [f"task {name} {what} now ({new[name]:.4g}), and not in the baseline" for name in new if name not in old]
    return [*gone, *come]


def _describe_assignment(task: Mapping[str, Any] | None) -> str:
    if task is None:
        return "not done"
    done = f"done by {describe_mode(task)}"
    return f"{done} with an intervention" if task["intervened"] else done


def _describe_reworks(summary: Summary) -> str:
    return ", ".join(f"{each['name']} by {describe_mode(each)}" for each in summary["reworks"]) or "none"


def _common(old: list[str], new: list[str]) -> tuple[str, str]:
    return ", ".join(name for name in old if name in new), ", ".join(name for name in new if name in old)


def _reallocations(old: list[Summary], new: list[Summary], seconds: float) -> Iterator[str | None]:
    reasons = [", ".join(each["reason"] for each in found) or "none" for found in (old, new)]
    yield _differs("the list of re-allocations", *reasons)
    if reasons[0] == reasons[1]:
        for number, (a, b) in enumerate(zip(old, new, strict=True), start=1):
            yield _beyond_tolerance(f"the time of re-allocation {number}", a["time"], b["time"], seconds, "s")


def _differs(what: str, old: object, new: object) -> str | None:
    return None if old == new else f"{what} was {old}, and is {new}"


def _beyond_tolerance(what: str, old: float | None, new: float | None, tolerance: float, unit: str) -> str | None:
    if old is None or new is None:
        return _differs(what, *("not measured" if value is None else "measured" for value in (old, new)))
    if abs(old - new) <= tolerance + 1e-9:
        return None
    unit = f" {unit}" if unit else ""
    return f"{what} was {old:.4g}{unit}, and is {new:.4g}{unit} (tolerance {tolerance:g}{unit})"
