"""`cosim plan`."""

from dataclasses import asdict
from pathlib import Path

from rich import box
from rich.console import Console
from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn
from rich.table import Column, Table

from cosim.allocation.plan import Plan, describe_proof
from cosim.allocation.planner import Planner
from cosim.allocation.problem import Situation
from cosim.cli.console import console, print_json
from cosim.errors import InputError
from cosim.files.documents import naming, write_atomically
from cosim.files.loading import Source, load
from cosim.files.problem_file import plan_json
from cosim.files.task_table import plan_csv


def print_plan(
    file: Path | None,
    solver: str,
    method: str | None,
    time_limit: float,
    as_json: bool,
    table: Path | None,
    chart: Path | None,
    model: Path | None,
) -> None:
    if chart and chart.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"--gantt: '{chart}' must end in .png, .svg or .pdf")
    if model and model.suffix.lower() not in (".mps", ".lp"):
        raise InputError(f"--export: '{model}' must end in .mps or .lp")
    with console.status("Reading"):
        source = load(file, method=method)
    if model:
        from cosim.allocation.exact.export import model_file

        with console.status("Writing the model"), naming(source.path):
            content = model_file(source.problem, model.suffix.lower())
        write_atomically(model, content)
    plan, interrupted = _plan(source, solver, time_limit)
    _show(source, plan, as_json, table, chart)
    if interrupted:
        console.print("Interrupted: that is the best plan so far.", style="yellow")
        raise KeyboardInterrupt


def _plan(source: Source, solver: str, time_limit: float) -> tuple[Plan, bool]:
    """The plan, and whether Ctrl-C cut the search short."""
    columns = (SpinnerColumn(), TimeElapsedColumn(), TextColumn(f"of {time_limit:g} s {{task.description}}"))
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as progress:
        line = progress.add_task("")

        def show(cost: float, bound: float) -> None:
            progress.update(line, description=f" cost {cost:.6f}  bound {bound:.6f}  gap {cost - bound:.6f}")

        planner = Planner(solver, time_limit, show)
        try:
            with naming(source.path, inputs=False):
                return planner.plan(source.problem, Situation()), False
        except KeyboardInterrupt:
            if planner.interrupted is None:
                raise
            return planner.interrupted, True


def _show(source: Source, plan: Plan, as_json: bool, table: Path | None, chart: Path | None) -> None:
    if as_json:
        print_json(plan_json(plan))
    else:
        _print_table(source, plan)
    if table:
        write_atomically(table, plan_csv(plan))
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
    proof = describe_proof(plan.status, plan.proved_by)
    print(f"\n{proof}, in {plan.solve_seconds:.2f} s: cost {plan.cost:.6f}{bound}")
    print(f"makespan {plan.makespan:.2f} s, T_M {source.problem.effective_time_scale:.2f} s")
    if source.note:
        print(source.note)
