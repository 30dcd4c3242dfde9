"""A plan as a table and a chart."""

from dataclasses import asdict, astuple, fields
from typing import TYPE_CHECKING

from cosim.model.plan import Assignment, Plan
from cosim.model.problem import Problem
from cosim.reports.table import ResultTable

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plan_table(plan: Plan) -> ResultTable:
    """One row for each task, in order of start."""
    tasks = sorted(plan.tasks, key=lambda task: (task.start, task.end))
    return ResultTable.of([field.name for field in fields(Assignment)], list(map(astuple, tasks)))


def plan_figure(problem: Problem, plan: Plan, title: str = "Plan") -> "Figure":
    """A Gantt chart, with one lane for each of the problem's agents."""
    from cosim.reports.figures import styled
    from cosim.reports.gantt import gantt

    charts = {f"{title}: makespan {plan.makespan:.1f} s": [asdict(task) for task in plan.tasks]}
    return styled(lambda: gantt([agent.name for agent in problem.agents], charts))
