"""Other objectives than the paper's, and what a plan says about itself."""

import json
from itertools import pairwise

import pytest

import cosim
from cosim import Agent, Lag, Problem, Setup, Task
from tests import commands
from tests.conftest import ROOT
from tests.problems import H1, R1, R2

TABLES = ROOT / "tests" / "data" / "tables"
FOUR = Problem([R1, H1], [Task(name, {"r1": 30, "h1": 10}, workload={"h1": 0.3}) for name in "abcd"])


@pytest.mark.parametrize(
    ("name", "objective", "makespan"),
    [
        ("merged_cells.xlsx", "cost", None),
        ("minutes_header.csv", "cost", 720),
        ("minutes_m_header.csv", "cost", 90),
        ("collab_column.csv", "makespan", 60),
        ("pert_columns.csv", "cost", 14),
        ("id_column.csv", "cost", 12),
        ("lag.csv", "cost", 11),
        ("clock_duration.csv", "cost", 90),
        ("unit_duration.csv", "cost", 300),
        ("milestone.csv", "cost", 5),
        ("msproject_export.csv", "cost", 5 * 8 * 3600),
        ("default_weights.csv", "cost", 120),
        ("default_weights.csv", "makespan", 30),
    ],
)
def test_each_table_gives_its_plan(name, objective, makespan):
    plan = cosim.solve(cosim.load_problem(TABLES / name), solver="highs", objective=objective)
    assert plan.makespan == makespan if makespan else [task.start for task in plan.tasks] == [0, 10, 10, 10]


def test_of_the_quickest_plans_it_takes_a_cheap_one():
    tasks = [Task("long", {"r2": 100}), Task("short", {"r1": 50, "h1": 1}, workload={"h1": 1})]
    plan = cosim.solve(problem := Problem([R1, R2, H1], tasks), objective="makespan")
    assert plan.tasks[1].agents == ("r1",)
    assert plan.status == "optimal"
    assert plan.cost == pytest.approx(100 / 150)
    with pytest.raises(cosim.InputError, match="did you mean 'makespan'"):
        cosim.solve(problem, objective="make span")


def test_the_trade_off_has_every_plan_that_no_other_beats():
    plans = cosim.trade_off(FOUR, solver="highs")
    by_person = [sum(task.agents == ("h1",) for task in plan.tasks) for plan in plans]
    assert [plan.makespan for plan in plans] == [30, 60, 90, 120]
    assert by_person == [3, 2, 1, 0]
    assert plans[-1].cost == pytest.approx(cosim.solve(FOUR).cost)
    (axes,) = cosim.trade_off_figure(FOUR, plans).axes
    assert axes.lines[1].get_xydata().ravel() == pytest.approx([30, 0.9, 60, 0.6, 90, 0.3, 120, 0])


def test_without_workloads_it_counts_people_s_time():
    plans = cosim.trade_off(Problem([R1, H1], [Task(name, {"r1": 30, "h1": 10}) for name in "abcd"]), solver="highs")
    assert all(a.makespan < b.makespan for a, b in pairwise(plans))
    assert [row[1] for plan in plans for row in cosim.load_table(FOUR, plan).rows if row[0] == "h1"] == [30, 20, 10, 0]


def test_the_command_says_what_is_possible_and_gives_the_plan_that_is_picked(tmp_path):
    table = TABLES / "default_weights.csv"
    default = commands.cosim("plan", table, "--solver", "highs")
    assert "30 s is possible, where this plan takes 120 s with h1 idle" in default.stderr
    assert "load: h1 0%, arm 100%" in default.stdout
    picked = commands.cosim(
        "plan", table, "--solver", "highs", "--trade-off", tmp_path / "t.svg", "--pick", 2, "--json"
    )
    assert json.loads(picked.stdout)["makespan"] == 60
    assert (tmp_path / "t.svg").exists()
    assert picked.stderr == ""


def test_the_critical_chain_says_what_each_task_waits_for():
    tasks = [
        Task("a", {"r1": 5}, group="g"),
        Task("b", {"r1": 5}, group="h", release=6, uses={"tool": 1}, deadline=15),
        Task("c", {"r2": 5}, uses={"tool": 1}, release=9),
        Task("d", 0, crew=0, lags=[Lag("c", 3)]),
        Task("idle", {"h1": 1}),
    ]
    setups = [Setup("r1", "g", "h", 2), Setup("r1", "h", "g", 50)]
    problem = Problem([Agent("r1", "robot", breaks=[(0, 1)]), R2, H1], tasks, resources={"tool": 1}, setups=setups)
    plan = cosim.solve(problem, solver="highs")
    chain = [("a", "r1's break"), ("b", "r1's set-up"), ("c", "tool"), ("d", "its lag")]
    assert list(cosim.critical_tasks(problem, plan).rows) == chain
    (axes,) = cosim.plan_figure(problem, plan).axes
    assert [text.get_text() for text in axes.get_legend().texts] == ["supervision", "break", "set-up", "deadline"]
    assert axes.get_yticklabels()[-1].get_text() == "(waits)"
