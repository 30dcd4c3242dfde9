"""What `cosim plan` shows and writes."""

from pathlib import Path

from rich import box
from rich.console import Console
from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn
from rich.table import Column, Table

from cosim.api.plans import plan_figure, plan_table
from cosim.cli.console import console, print_json
from cosim.files.loading import Job
from cosim.files.problem_file import plan_json
from cosim.files.task_table import plan_csv
from cosim.model.plan import Plan, describe_proof
from cosim.model.situation import Situation
from cosim.planning.planner import Planner
from cosim.storage.documents import naming, write_atomically


def write_model(job: Job, path: Path) -> None:
    from cosim.planning.milp.export import model_file

    with console.status("Writing the model"), naming(job.path):
        content = model_file(job.problem, path.suffix.lower())
    write_atomically(path, content)


def solve_showing_gap(job: Job, solver: str, time_limit: float) -> tuple[Plan, bool]:
    """The plan, and whether Ctrl-C cut the search short."""
    columns = (SpinnerColumn(), TimeElapsedColumn(), TextColumn(f"of {time_limit:g} s {{task.description}}"))
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as progress:
        line = progress.add_task("")

        def show_gap(cost: float, bound: float) -> None:
            progress.update(line, description=f" cost {cost:.6f}  bound {bound:.6f}  gap {cost - bound:.6f}")

        planner = Planner(solver, time_limit, show_gap)
        try:
            with naming(job.path, inputs=False):
                return planner.plan(job.problem, Situation()), False
        except KeyboardInterrupt:
            if planner.interrupted is None:
                raise
            return planner.interrupted, True


def show(job: Job, plan: Plan, *, as_json: bool) -> None:
    if as_json:
        print_json(plan_json(plan))
        return
    names = [Column(title, overflow="fold") for title in ("task", "by", "supervised by")]
    times = [Column(title, justify="right") for title in ("start (s)", "end (s)")]
    table = Table(*names, *times, box=box.SIMPLE_HEAD, show_edge=False)
    for name, agents, supervisors, start, end in plan_table(plan).rows:
        table.add_row(name, ", ".join(agents), ", ".join(supervisors), f"{start:.2f}", f"{end:.2f}")
    Console(markup=False, emoji=False, highlight=False).print(table)
    bound = "" if plan.status == "optimal" else f", lower bound {plan.bound:.6f}"
    print(
        f"\n{describe_proof(plan.status, plan.proved_by)}, in {plan.solve_seconds:.2f} s: cost {plan.cost:.6f}{bound}"
    )
    print(f"makespan {plan.makespan:.2f} s, T_M {job.problem.effective_time_scale:.2f} s")
    if job.note:
        print(job.note)


def write_files(job: Job, plan: Plan, table: Path | None, chart: Path | None) -> None:
    if table:
        write_atomically(table, plan_csv(plan))
    if chart:
        from cosim.reports.figures import render

        write_atomically(chart, render(lambda: plan_figure(job.problem, plan, job.name), chart.suffix.lower()[1:]))
