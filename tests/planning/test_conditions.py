"""The constraints beyond the paper: optimal plans, conflicts, large crews and the export."""

import json
import random

import highspy
import pytest

from cosim import Agent, Assignment, Crew, InfeasibleError, InputError, Lag, Problem, Setup, Task, load_problem, solve
from cosim.files.problem_file import parse_problem, problem_json
from cosim.model.checker import violations
from cosim.model.objective import objective
from cosim.model.situation import Situation
from cosim.planning.milp.export import model_file
from experiments.planning.generators import everything, skilled
from tests import commands
from tests.conditions import constrained, least_cost
from tests.conftest import ROOT
from tests.problems import H1, R1, R2


def agrees_with_brute_force(seeds, count, solver):
    infeasible = 0
    for seed in seeds:
        problem = constrained(seed, count)
        if (least := least_cost(problem)) is None:
            infeasible += 1
            with pytest.raises(InfeasibleError) as refusal:
                solve(problem, solver=solver)
            assert "may exist" not in str(refusal.value), seed
        else:
            plan = solve(problem, solver=solver, method="milp")
            assert plan.cost == pytest.approx(least, abs=1e-6), seed
            assert plan.proved_by == solver, seed
    assert 0 < infeasible < len(seeds) / 2


def test_small_problems_that_mix_them_all_match_a_brute_force(solver, listing):
    agrees_with_brute_force(range(1000, 1016), 4, solver)


@pytest.mark.long
def test_so_do_more_and_larger_ones(solver):
    agrees_with_brute_force(range(2000, 2050), 5, solver)


def test_the_exported_model_has_the_same_optimum_or_none(tmp_path):
    for seed in range(3000, 3020):
        least, highs = least_cost(problem := constrained(seed)), highspy.Highs()
        try:
            (tmp_path / "model.mps").write_bytes(model_file(problem, ".mps"))
        except InfeasibleError:
            assert least is None
            continue
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("mip_rel_gap", 0.0)
        highs.readModel(str(tmp_path / "model.mps"))
        highs.run()
        is_solved = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        assert (highs.getObjectiveValue() if is_solved else None) == pytest.approx(least, abs=1e-5), seed


def test_a_problem_with_all_of_them_is_stored_whole():
    for problem in map(constrained, range(12)):
        stored = json.loads(problem_json(problem))
        assert json.loads(problem_json(parse_problem(stored))) == stored
        assert least_cost(parse_problem(stored)) == pytest.approx(least_cost(problem))
    zero = Problem([R1], [Task("a", crew=0, deadline=0)])
    assert parse_problem(json.loads(problem_json(zero))).tasks[0].deadline == 0


TEAM = [Agent("r1", "robot", skills=["x"], breaks=[(20, 30)]), Agent("r2", "robot", skills=["x", "y"])]
A, B = Assignment("a", ("r1",), (), 0, 5), Assignment("b", ("r2",), (), 5, 10)


@pytest.mark.parametrize(
    ("keys", "rows", "message"),
    [
        ({"crews": [Crew(["r1"], 5)], "duration": {}}, [A, B], "none of those listed"),
        ({"needs": {"y": 1}, "duration": {"r1": 5}}, [A, Assignment("b", ("r1",), (), 5, 10)], "does not cover"),
        ({"release": 6}, [A, B], "before its release"),
        ({"deadline": 9}, [A, B], "after its deadline"),
        ({"lags": [Lag("a", 1)]}, [A, B], "less than 1 s after"),
        ({"lags": [Lag("a", 0, 1)]}, [A, Assignment("b", ("r2",), (), 7, 12)], "maximum lag"),
        ({"same_crew_as": "a"}, [A, B], "same crew"),
        ({"uses": {"tool": 1}}, [A, Assignment("b", ("r2",), (), 4, 9)], "more of 'tool'"),
        ({}, [A, Assignment("b", ("r1",), (), 16, 21)], "during a break"),
        ({"group": "h"}, [A, Assignment("b", ("r1",), (), 6, 11)], "no time to set up"),
        (
            {"continues": "a"},
            [A, Assignment("c", ("r1",), (), 5, 10), Assignment("b", ("r1",), (), 10, 15)],
            "going on",
        ),
    ],
)
def test_the_checker_finds_each_kind_of_violation(keys, rows, message):
    tasks = [Task("a", 5, group="g", uses={"tool": 1}), Task("b", **{"duration": 5, **keys}), Task("c", 5)][: len(rows)]
    problem = Problem(TEAM, tasks, resources={"tool": 1}, setups=[Setup("r1", "g", "h", 2)])
    (fault,) = violations(problem, Situation(), rows, max(row.end for row in rows), 0)[:1]
    assert message in fault


def test_a_conflict_is_named_by_few_constraints_and_exits_3(tmp_path):
    tasks = [Task(f"other{n}", {"r2": 3}, deadline=100, after=([f"other{n - 1}"] if n else [])) for n in range(12)]
    tasks += [Task("glue", {"r1": 10}, release=5), Task("press", {"r1": 10}, lags=[Lag("glue", 0, 2)], deadline=45)]
    problem = Problem([Agent("r1", "robot", breaks=[(22, 30), (90, 95)]), R2], tasks)
    (tmp_path / "p.json").write_text(problem_json(problem))
    result = commands.cosim("plan", tmp_path / "p.json", "--solver", "highs")
    assert result.returncode == 3
    assert "no plan exists" in result.stderr
    assert {line.strip() for line in result.stderr.splitlines() if line.startswith("  ")} == {
        "'press' ends by 45 s",
        "'press' starts at most 2 s after 'glue' ends",
        "'glue' starts no earlier than 5 s",
        "r1 has a break from 22 s to 30 s",
    }


def test_when_time_ends_first_it_does_not_claim_that_there_is_no_plan():
    tasks = [Task(f"t{n}", 7 + n % 5, deadline=60) for n in range(30)]
    with pytest.raises(InfeasibleError, match=r"no plan was found within the time limit.*one may exist"):
        solve(Problem([R1, R2, H1], tasks), solver="highs", time_limit=1e-6)


@pytest.mark.parametrize(
    ("keys", "error", "message"),
    [
        ({"needs": {"z": 1}}, InfeasibleError, "a skill that nobody has"),
        ({"needs": {"y": 2}}, InfeasibleError, "needs 2 for y, which r2 cannot cover"),
        ({"needs": {"x": 2}, "crew": 3}, InputError, "needs make a crew of 2"),
        ({"uses": {"tol": 1}}, InputError, "did you mean 'tool'"),
        ({"uses": {"tool": 2}}, InfeasibleError, "there is only 1"),
        ({"crews": [Crew(["r1"], 1)]}, InputError, "crews takes the place of duration"),
        ({"lags": [Lag("a", 3, 2)]}, InputError, "less than min"),
        ({"lags": [Lag("a", -1)]}, InputError, r"lags\[0\].min: must be a finite number of at least 0"),
        ({"continues": "b"}, InputError, "names the task itself"),
        ({"same_crew_as": "a", "crew": 2}, InfeasibleError, "'a' and 'b' must have the same crew"),
    ],
)
def test_what_is_wrong_or_cannot_be_met_is_named(keys, error, message):
    with pytest.raises(error, match=message):
        solve(Problem(TEAM, [Task("a", 5), Task("b", 5, **keys)], resources={"tool": 1}))


@pytest.mark.parametrize(("name", "makespan"), [("big_crews_7_tasks", 21), ("big_crews_10_tasks", 28)])
def test_large_crews_are_planned_and_proved_without_cpsat(name, makespan):
    plan = solve(load_problem(ROOT / "tests" / "data" / "problems" / f"{name}.json"), solver="highs")
    assert plan.makespan == makespan
    assert plan.status == "optimal"


def test_the_capacity_bound_and_the_pools_agree_with_a_solver_that_has_neither(monkeypatch):
    problems = [skilled(6, 8, seed) for seed in range(5)]
    with_pools = [solve(problem, solver="highs") for problem in problems]
    pytest.importorskip("ortools")
    monkeypatch.setattr("cosim.planning.instance.picks_crew", lambda *_: False)
    without = [solve(problem, solver="cpsat") for problem in problems]
    assert [(plan.makespan, plan.status) for plan in with_pools] == [(plan.makespan, "optimal") for plan in without]


def test_a_large_problem_with_every_kind_gets_a_valid_plan():
    plan = solve(problem := everything(120, seed=3), solver="highs", time_limit=1.5)
    assert violations(problem, Situation(), plan.tasks, plan.makespan, objective(problem, plan.tasks)) == []


def test_eight_tasks_with_many_rules_are_proved_on_highs():
    plan = solve(load_problem(ROOT / "tests" / "data" / "plans" / "slow_eight_tasks.json"), solver="highs")
    assert plan.makespan == 47
    assert plan.status == "optimal"


def test_cpsat_gets_a_project_whose_flows_would_be_too_many_for_the_milp():
    pytest.importorskip("ortools")
    rng, tools, tasks = random.Random(1), dict.fromkeys("wxyz", 20), []
    for number in range(54):
        after = [task.name for task in tasks[-8:] if rng.random() < 0.35]
        uses = {tool: rng.randint(1, 10) for tool in tools}
        tasks.append(Task(f"t{number}", rng.randint(1, 10), crew=0, uses=uses, after=after))
    plan = solve(Problem([R1], tasks, resources=tools), solver="cpsat", objective="makespan", cores=1)
    assert plan.proved_by == "cpsat"
