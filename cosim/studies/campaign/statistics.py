"""From trials to a campaign's summary and table."""

import csv
import io
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import stats

Results = Sequence[dict[str, Any]]

_COLUMNS = ("completed", "cost", "makespan", "reallocations", "plan_changes", "below_minimum", "collisions")


def _columns(results: Results) -> tuple[str, ...]:
    return (*_COLUMNS, *(key for key in ("defects", "seconds_late") if key in results[0]["policies"]["static"]))


def summarise(results: Results) -> dict[str, dict[str, Any]]:
    """By policy. A trial that one policy failed to complete is left out for all, so that the rest stay paired."""
    usable = [trial["policies"] for trial in results if all(run["completed"] for run in trial["policies"].values())]

    def column(policy: str, key: str) -> list[float]:
        return [_mean(trial[policy]["deltas"]) or 0.0 if key == "delta" else trial[policy][key] for trial in usable]

    summary = {}
    for policy in results[0]["policies"]:
        deltas = [delta for trial in usable for delta in trial[policy]["deltas"]]
        summary[policy] = {
            "completed": sum(trial["policies"][policy]["completed"] for trial in results),
            "mean_delta": _mean(deltas),
            "median_delta": float(np.median(deltas)) if deltas else None,
            "std_cost": float(np.std(column(policy, "cost"), ddof=1)) if len(usable) > 1 else 0.0,
            **{f"mean_{key}": _mean(column(policy, key)) for key in _columns(results)[1:]},
        }
        if policy != "static":
            summary[policy]["against_static"] = {
                key: paired(column(policy, key), column("static", key)) for key in ("cost", "delta")[: 1 + bool(deltas)]
            }
    return summary


def paired(ours: Sequence[float], theirs: Sequence[float]) -> dict[str, float | None]:
    """The mean difference, and half the width of its 95% interval by Student's t."""
    differences = np.subtract(ours, theirs)
    half_width = stats.t.ppf(0.975, len(ours) - 1) * stats.sem(differences) if len(ours) > 1 else None
    return {"difference": _mean(differences.tolist()), "interval": None if half_width is None else float(half_width)}


def trial_rows(results: Results) -> list[tuple[Any, ...]]:
    """One for each trial and policy, headings first."""
    rows = [
        (trial["trial"], policy, *(run[key] for key in _columns(results)), _mean(run["deltas"]))
        for trial in results
        for policy, run in trial["policies"].items()
    ]
    return [("trial", "policy", *_columns(results), "mean_delta"), *rows]


def table(results: Results) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(trial_rows(results))
    return text.getvalue()


def _mean(values: Sequence[float]) -> float | None:
    return float(np.mean(values)) if values else None
