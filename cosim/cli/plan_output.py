"""What `cosim plan` shows and writes."""

from pathlib import Path
from typing import TYPE_CHECKING

from rich import box
from rich.console import Console
from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn
from rich.table import Column, Table

from cosim.api.plans import critical_tasks, load_table, plan_figure, plan_table, trade_off_figure, workload_label
from cosim.cli.console import console, print_json, print_table
from cosim.errors import InputError
from cosim.files.loading import Job
from cosim.files.problem_file import plan_csv, plan_json
from cosim.model.choices import Objective
from cosim.model.plan import Plan, describe_proof
from cosim.planning.objectives import much_quicker, people_workload, plan_for, time_alone, trade_off
from cosim.planning.planner import Planner
from cosim.storage.documents import naming, write_atomically

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_HINT_SECONDS = 1.0
_CHAIN_ENDS = 10
"""The number of tasks that are named at each end of a long critical chain."""


def write_model(job: Job, path: Path, objective: str) -> None:
    from cosim.planning.milp.export import model_file

    with console.status("Writing the model"), naming(job.path):
        problem = time_alone(job.problem) if objective == Objective.MAKESPAN else job.problem
        content = model_file(problem, path.suffix.lower())
    write_atomically(path, content)


def solve_showing_gap(job: Job, solver: str, time_limit: float, objective: str, cores: int | None) -> tuple[Plan, bool]:
    """Return the plan, and whether Ctrl-C cut the search short."""
    columns = (SpinnerColumn(), TimeElapsedColumn(), TextColumn(f"of {time_limit:g} s {{task.description}}"))
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as progress:
        line = progress.add_task("")

        def show_gap(cost: float, bound: float) -> None:
            progress.update(line, description=f" cost {cost:.6f}  bound {bound:.6f}  gap {cost - bound:.6f}")

        planner = Planner(solver, time_limit, show_gap, cores)
        try:
            with naming(job.path, inputs=False):
                found = plan_for(objective, job.problem, planner)
        except KeyboardInterrupt:
            if planner.interrupted is None:
                raise
            return planner.interrupted, True
    if objective == Objective.COST and (quicker := much_quicker(job.problem, found, planner.within(_HINT_SECONDS))):
        idle = [name for name, _, _, share in load_table(job.problem, found).rows if not share]
        who = " and ".join(idle) if len(idle) <= 3 else f"{len(idle)} agents"
        console.print(
            f"{quicker.makespan:g} s is possible, where this plan takes {found.makespan:g} s"
            f"{f' with {who} idle' if idle else ''}: the weights put workload and quality before time. "
            "Use --objective makespan, or --trade-off FILE.png to see what lies between.",
            style="yellow",
        )
    return found, False


def choose(job: Job, solver: str, time_limit: float, chart: Path | None, number: int | None) -> Plan | None:
    """Draw and list the trade-off, and return the plan with that number."""
    with console.status("Planning each trade-off"), naming(job.path, inputs=False):
        plans = trade_off(job.problem, solver=solver, time_limit=time_limit)
    if chart:
        _write_chart(chart, trade_off_figure(job.problem, plans))
    if number is not None:
        if number > len(plans):
            raise InputError(f"--pick: there {'is only plan 1' if len(plans) == 1 else f'are plans 1 to {len(plans)}'}")
        return plans[number - 1]
    rows = [("plan", "makespan (s)", workload_label(job.problem), "cost")]
    for number, plan in enumerate(plans, start=1):
        workload = people_workload(job.problem)(plan.tasks)
        rows.append((str(number), f"{plan.makespan:.2f}", f"{workload:.2f}", f"{plan.cost:.4f}"))
    print_table(rows)
    console.print("Add --pick N to the same command for one of these plans.")
    return None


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
    proof = describe_proof(plan.status, plan.proved_by)
    print(f"\n{proof}, in {plan.solve_seconds:.2f} s: cost {plan.cost:.6f}{bound}")
    print(f"makespan {plan.makespan:.2f} s, T_M {job.problem.effective_time_scale:.2f} s")
    if plan.tasks:
        critical = critical_tasks(job.problem, plan).rows
        chain = [f"{name} (waits for {cause})" if cause else name for name, cause in critical]
        shown = chain if len(chain) <= 2 * _CHAIN_ENDS else [*chain[:_CHAIN_ENDS], "...", *chain[-_CHAIN_ENDS:]]
        print("critical tasks: " + " > ".join(shown))
        print("load: " + ", ".join(f"{name} {share:.0%}" for name, _, _, share in load_table(job.problem, plan).rows))
    if job.note:
        print(job.note)


def write_files(job: Job, plan: Plan, table: Path | None, chart: Path | None) -> None:
    if table:
        write_atomically(table, plan_csv(plan))
    if chart:
        _write_chart(chart, plan_figure(job.problem, plan, job.name))


def _write_chart(path: Path, figure: "Figure") -> None:
    from cosim.reports.figures import render

    write_atomically(path, render(figure, path.suffix.lower()[1:]))
