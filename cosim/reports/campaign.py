"""A campaign's plots and page."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from cosim.files.run_folder import REPORT
from cosim.reports.charts import ACCENT, CALM
from cosim.reports.figures import inline_svg, new_figure, render, styled, tidy
from cosim.reports.page import fill
from cosim.storage.documents import write_atomically

Results = Sequence[Mapping[str, Any]]

PAPER = {"static": {"delta": "0.21", "cost": "2.62 ± 0.68"}, "reallocate": {"delta": "0.08", "cost": "0.91 ± 1.15"}}
"""What Lippi and Marino report for their own layout of the assembly."""


def rows(summary: Mapping[str, Any]) -> list[list[str]]:
    """Return the table of policies as text, with the headings first."""

    def number(value: float | None, spread: float | None = None, sign: str = "") -> str:
        return "-" if value is None else f"{value:{sign}.2f}" + ("" if spread is None else f" ± {spread:.2f}")

    def against(policy: Mapping[str, Any], key: str) -> str:
        pair = policy.get("against_static", {}).get(key, {})
        return number(pair.get("difference"), pair.get("interval"), "+")

    headings = ["policy", "cost ± sd", "less static's (95%)", "mean delta", "less static's (95%)", "median delta"]
    counted = {"reallocations": "re-allocations", "plan_changes": "plan changes"}
    counted["below_minimum"] = "tasks below minimum"
    for key in ("defects", "seconds_late"):
        if f"mean_{key}" in summary["policies"]["static"]:
            counted[key] = key.replace("_", " ")
    table = [[*headings, *counted.values()]]
    for name, policy in summary["policies"].items():
        cost = [number(policy["mean_cost"], policy["std_cost"]), against(policy, "cost")]
        delta = [number(policy["mean_delta"]), against(policy, "delta"), number(policy["median_delta"])]
        counts = [number(policy[f"mean_{key}"]) for key in counted]
        table.append([name, *cost, *delta, *counts])
    if summary["is_the_papers_assembly"]:
        for name, figures in PAPER.items():
            table.append([f"the paper's {name}", figures["cost"], "-", figures["delta"], *["-"] * (2 + len(counted))])
    return table


def write_campaign_report(folder: Path, summary: Mapping[str, Any], results: Results) -> None:
    # Each file gets a figure of its own, as saving one moves its layout a little.
    write_atomically(folder / "delta.png", render(delta_after_each_task(results), "png"))
    write_atomically(folder / "cost.png", render(cost_against_changes(summary), "png"))
    charts = {"delta": inline_svg(delta_after_each_task(results)), "cost": inline_svg(cost_against_changes(summary))}
    write_atomically(folder / REPORT, fill("campaign.html.jinja", summary=summary, rows=rows(summary), **charts))


@styled
def delta_after_each_task(results: Results) -> Figure:
    figure = new_figure(3.6)
    by_mean, by_median = figure.subplots(1, 2)
    for policy, colour in (("static", ACCENT), ("reallocate", CALM)):
        runs = [trial["policies"][policy] for trial in results]
        deltas = np.array([run["deltas"] for run in runs if run["completed"]])
        if deltas.size:
            tasks, mean, deviation = np.arange(1, deltas.shape[1] + 1), deltas.mean(axis=0), deltas.std(axis=0)
            bands = (
                (np.maximum(0, mean - deviation), mean, mean + deviation),
                tuple(np.percentile(deltas, (25, 50, 75), axis=0)),
            )
            for axes, (low, middle, high) in zip((by_mean, by_median), bands, strict=True):
                axes.fill_between(tasks, low, high, color=colour, alpha=0.15, linewidth=0)
                axes.plot(tasks, middle, "o-", color=colour, label=policy, markersize=4)
    for axes, title in ((by_mean, "Mean and standard deviation"), (by_median, "Median and quartiles")):
        axes.set(xlabel="tasks finished", ylabel="delta", ylim=(0, None))
        axes.set_title(title, loc="left", fontsize=11)
        tidy(axes, grid="y")
    if by_median.lines:
        by_median.legend(frameon=False)
    return figure


@styled
def cost_against_changes(summary: Mapping[str, Any]) -> Figure:
    figure = new_figure(3.8)
    axes = figure.subplots()
    for name, policy in summary["policies"].items():
        if policy["mean_cost"] is not None:
            gain = policy.get("against_static", {}).get("cost", {"difference": 0.0, "interval": None})
            marker = "s" if name.startswith("threshold") else "o"
            axes.errorbar(
                policy["mean_plan_changes"], gain["difference"], gain["interval"], fmt=marker, capsize=3, label=name
            )
    axes.axhline(0, color="#888888", linewidth=0.8)
    axes.set(xlabel="changes of plan per trial", ylabel="cost less static's (95% interval)")
    tidy(axes, grid="y")
    if axes.containers:
        figure.legend(loc="outside right upper", frameon=False)
    return figure
