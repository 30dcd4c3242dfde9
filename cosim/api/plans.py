"""A plan as a table and a chart."""

from collections.abc import Sequence
from dataclasses import asdict, astuple, fields
from typing import TYPE_CHECKING

from cosim.model.plan import Assignment, Plan, by_start
from cosim.model.problem import Problem
from cosim.model.timing import critical_chain, loads
from cosim.reports.table import ResultTable

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plan_table(plan: Plan) -> ResultTable:
    """Return a table of each task's name, agents, supervisors, start and end in seconds, in order of start."""
    return ResultTable.of([field.name for field in fields(Assignment)], list(map(astuple, by_start(plan))))


def critical_tasks(problem: Problem, plan: Plan) -> ResultTable:
    """Return a table of the chain of tasks that sets a plan's makespan.

    The column `waits_for` says what holds each task up, and is empty where it simply comes after the one before.
    """
    return ResultTable.of(("name", "waits_for"), critical_chain(problem, plan.tasks))


def load_table(problem: Problem, plan: Plan) -> ResultTable:
    """Return a table of each agent's seconds of doing and of supervising, and their share of the makespan."""
    rows = [(name, *each, sum(each) / (plan.makespan or 1)) for name, each in loads(problem, plan.tasks).items()]
    return ResultTable.of(("agent", "doing", "supervising", "share"), rows)


def trade_off_figure(problem: Problem, plans: Sequence[Plan]) -> "Figure":
    """Draw the makespan of each of `trade_off`'s plans against the people's workload, numbered from 1."""
    from cosim.planning.objectives import people_workload
    from cosim.reports.figures import trade_off_chart

    points = [(plan.makespan, people_workload(problem)(plan.tasks)) for plan in plans]
    return trade_off_chart(points, workload_label(problem))


def workload_label(problem: Problem) -> str:
    from cosim.planning.objectives import has_workloads

    return "people's workload" if has_workloads(problem) else "people's time (s)"


def plan_figure(problem: Problem, plan: Plan, title: str = "Plan") -> "Figure":
    """Draw a plan as a Gantt chart, with one lane for each of the problem's agents."""
    from cosim.reports.figures import gantt

    charts = {f"{title}: makespan {plan.makespan:.1f} s": [asdict(task) for task in plan.tasks]}
    return gantt([agent.name for agent in problem.agents], charts, problem=problem)
