"""Every plan leaves by one exit, which checks it and works out its status."""

import ast
from dataclasses import replace

import pytest

import cosim
from cosim import CosimError, InfeasibleError, Problem, Task
from cosim.model.plan import Assignment
from cosim.model.situation import Situation
from cosim.planning import certification
from cosim.planning.certification import Bound, certify
from cosim.planning.schedule import retime
from tests.conftest import ROOT
from tests.problems import H1, R1
from tests.solvers import ALL

PAIR = Problem([R1, H1], [Task(name, {"r1": 30, "h1": 10}, workload={"h1": 0.3}) for name in "ab"])
BY_THE_ROBOT = [Assignment(name, ("r1",)) for name in "ab"]


def replan(policy):
    loop = cosim.Coordinator(PAIR, solver="highs", policy=policy)
    return [loop.plan, loop.leave("r1", 1).reallocation.plan, loop.join("r1", 2).reallocation.plan]


@pytest.mark.parametrize(
    "make",
    [
        lambda: [cosim.solve(PAIR, solver="highs")],
        lambda: [cosim.solve(PAIR, solver="highs", objective="makespan")],
        lambda: cosim.trade_off(PAIR, solver="highs"),
        lambda: replan("paper"),
        lambda: replan("assured"),
        lambda: replan("greedy"),
    ],
    ids=["cost", "makespan", "trade-off", "paper", "assured", "greedy"],
)
def test_the_checker_has_seen_the_very_rows_and_cost_that_come_out(make, monkeypatch):
    seen, violations = [], certification.violations

    def watching(problem, situation, rows, makespan, cost, order):
        seen.append((rows, makespan, cost))
        return violations(problem, situation, rows, makespan, cost, order)

    monkeypatch.setattr(certification, "violations", watching)
    for plan in make():
        assert (plan.tasks, plan.makespan, plan.cost) in seen


def test_no_other_code_gives_a_plan_its_status():
    def gives_status(node):
        keywords = {each.arg for each in node.keywords} if isinstance(node, ast.Call) else set()
        return {"status", "bound"} <= keywords or "proved_by" in keywords

    files = [
        path
        for path in (ROOT / "cosim").rglob("*.py")
        if any(map(gives_status, ast.walk(ast.parse(path.read_bytes()))))
    ]
    # The record starts from a plan with no tasks.
    assert sorted(path.name for path in files) == ["certification.py", "record.py"]


def test_a_schedule_that_breaks_a_deadline_does_not_leave():
    problem = replace(PAIR, tasks=[replace(task, deadline=40) for task in PAIR.tasks])
    with pytest.raises(CosimError, match="'b' ends after its deadline"):
        certify(problem, Situation(), retime(problem, Situation(), BY_THE_ROBOT), "highs", 0.0)


def test_in_a_run_a_late_plan_leaves_but_is_not_optimal():
    problem, situation = Problem([R1], [Task("a", 10, deadline=5)]), Situation(may_be_late=True)
    plan = certify(problem, situation, retime(problem, situation, BY_THE_ROBOT[:1]), "highs", 0.0)
    assert plan.bound == plan.cost
    assert plan.status == "feasible"
    assert plan.proved_by is None


def test_in_a_run_a_late_schedule_cannot_claim_to_be_on_time():
    problem, situation = Problem([R1], [Task("a", 10, deadline=5)]), Situation(may_be_late=True)
    with pytest.raises(CosimError, match="ends after its deadline"):
        certify(problem, situation, replace(retime(problem, situation, BY_THE_ROBOT[:1]), lateness=0.0), "highs", 0.0)


@pytest.mark.parametrize(("below", "status"), [(0.0, "optimal"), (1e-3, "feasible"), (-1e-3, "feasible")])
def test_the_status_follows_from_the_cost_and_a_bound_that_it_does_not_refute(below, status):
    schedule = retime(PAIR, Situation(), BY_THE_ROBOT)
    plan = certify(PAIR, Situation(), schedule, "highs", 0.0, Bound(schedule.cost - below, "highs"))
    assert plan.status == status
    assert plan.bound <= plan.cost


def barely_late(seconds):
    return Problem([R1], [Task("a", 5000 + seconds, deadline=10_000), Task("b", 5000, deadline=10_000)])


@pytest.mark.parametrize("by", ALL)
def test_a_miss_too_small_for_the_solver_is_not_blamed_on_the_time_limit(by):
    with pytest.raises(InfeasibleError, match="more time would not help") as refusal:
        cosim.solve(barely_late(3e-7), solver=by)
    assert "time limit" not in str(refusal.value)


@pytest.mark.parametrize("by", ALL)
def test_a_miss_of_a_millisecond_in_hours_is_proved(by):
    with pytest.raises(InfeasibleError, match="no plan exists"):
        cosim.solve(barely_late(1e-3), solver=by)
