"""A campaign's summary and table, from its trials."""

import csv
import io
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import stats

from cosim.studies.policies import BASELINE

Results = Sequence[dict[str, Any]]

_COLUMNS = ("completed", "cost", "makespan", "reallocations", "plan_changes", "below_minimum", "collisions")


def _columns(results: Results) -> tuple[str, ...]:
    return (*_COLUMNS, *(key for key in ("defects", "seconds_late") if key in results[0]["policies"][BASELINE]))


def summarise(results: Results) -> dict[str, dict[str, Any]]:
    """Return each policy's figures. A trial that one failed to complete is left out for all, so they stay paired."""
    usable = [trial["policies"] for trial in results if all(run["completed"] for run in trial["policies"].values())]

    def column(policy: str, key: str) -> list[float]:
        if key == "delta":
            return [_mean(trial[policy]["deltas"]) or 0.0 for trial in usable]
        return [trial[policy][key] for trial in usable]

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
        if policy != BASELINE:
            keys = ("cost", "delta") if deltas else ("cost",)
            summary[policy]["against_static"] = {
                key: paired(column(policy, key), column(BASELINE, key)) for key in keys
            }
    return summary


def paired(ours: Sequence[float], theirs: Sequence[float]) -> dict[str, float | None]:
    """Return the mean difference, and half the width of its 95% interval by Student's t."""
    differences = np.subtract(ours, theirs)
    half_width = stats.t.ppf(0.975, len(ours) - 1) * stats.sem(differences) if len(ours) > 1 else None
    return {"difference": _mean(differences.tolist()), "interval": None if half_width is None else float(half_width)}


def trial_rows(results: Results) -> list[tuple[Any, ...]]:
    """Return the headings, and then a row for each trial and policy."""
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
