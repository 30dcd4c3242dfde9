"""`cosim plan`."""

from dataclasses import asdict
from pathlib import Path

from rich import box
from rich.console import Console
from rich.table import Column, Table

from cosim.allocation.plan import Plan
from cosim.allocation.planner import solve
from cosim.cli.console import console
from cosim.errors import InputError
from cosim.files.documents import naming, write_atomically
from cosim.files.loading import Source, load
from cosim.files.problem_file import plan_json


def print_plan(file: Path | None, solver: str, time_limit: float, as_json: bool, chart: Path | None) -> None:
    if chart and chart.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"--gantt: '{chart}' must end in .png, .svg or .pdf")
    with console.status("Planning"):
        source = load(file)
        with naming(source.path, inputs=False):
            plan = solve(source.problem, solver=solver, time_limit=time_limit)
    if as_json:
        print(plan_json(plan), end="")
    else:
        _print_table(source, plan)
    if chart:
        from cosim.reports.figures import render
        from cosim.reports.gantt import gantt

        agents = [agent.name for agent in source.problem.agents]
        charts = {f"{source.name}: makespan {plan.makespan:.1f} s": [asdict(task) for task in plan.tasks]}
        write_atomically(chart, render(lambda: gantt(agents, charts), chart.suffix.lower()[1:]))


def _print_table(source: Source, plan: Plan) -> None:
    names = [Column(title, overflow="fold") for title in ("task", "by", "supervised by")]
    times = [Column(title, justify="right") for title in ("start (s)", "end (s)")]
    table = Table(*names, *times, box=box.SIMPLE_HEAD, show_edge=False)
    for task in sorted(plan.tasks, key=lambda task: (task.start, task.end)):
        table.add_row(
            task.name, ", ".join(task.agents), ", ".join(task.supervisors), f"{task.start:.2f}", f"{task.end:.2f}"
        )
    Console(markup=False, emoji=False, highlight=False).print(table)
    bound = "" if plan.status == "optimal" else f", lower bound {plan.bound:.6f}"
    print(f"\n{plan.status} by {plan.solver} in {plan.solve_seconds:.2f} s: cost {plan.cost:.6f}{bound}")
    print(f"makespan {plan.makespan:.2f} s, T_M {source.problem.effective_time_scale:.2f} s")
    if source.note:
        print(source.note)
