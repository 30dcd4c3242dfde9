import math

import pytest
from hypothesis import assume, given, strategies as st

from cosim import Assignment, InfeasibleError, InputError, Problem, Task, solve
from cosim.model.situation import Situation
from cosim.planning.planner import Planner
from cosim.planning.schedule import retime
from tests.problems import H1, H2, R1, R2, problems


def only_task(plan):
    (task,) = plan.tasks
    return task.agents, task.supervisors


def test_a_crew_is_as_slow_as_its_slowest_member(solver):
    plan = solve(
        Problem([R1, R2, H1], [Task("lift", {"r1": 5, "r2": 9, "h1": 7}, crew=3)]), solver=solver, method="milp"
    )
    assert only_task(plan) == (("r1", "r2", "h1"), ())
    assert plan.makespan == 9


def test_quality_exactly_at_the_minimum_is_enough(solver):
    task = Task("lift", {"r1": 1, "r2": 1}, crew=2, quality={"r1": 0.1, "r2": 0.7})
    assert only_task(solve(Problem([R1, R2], [task], min_quality=0.8), solver=solver, method="milp")) == (
        ("r1", "r2"),
        (),
    )


def test_two_supervisors_add_up(solver):
    tables = {"supervision_quality": {"h1": 0.3, "h2": 0.3}, "supervision_workload": {"h1": 1, "h2": 1}}
    problem = Problem([R1, H1, H2], [Task("a", {"r1": 1}, quality={"r1": 0.2}, **tables)], min_quality=0.8)
    assert only_task(solve(problem, solver=solver, method="milp")) == (("r1",), ("h1", "h2"))


def test_free_supervision_is_not_taken(solver):
    task = Task("a", {"r1": 1}, supervision_quality={"h1": 1}, supervision_workload={"h1": 1})
    assert only_task(solve(Problem([R1, H1], [task]), solver=solver, method="milp")) == (("r1",), ())


@pytest.mark.parametrize(("separation", "makespan"), [(0.1, 10), (0.11, 20)])
def test_tasks_closer_than_the_separation_take_turns(solver, separation, makespan):
    tasks = [Task("a", {"r1": 10}, location=(0, 0, 0)), Task("b", {"r2": 10}, location=(0.1, 0, 0))]
    assert solve(Problem([R1, R2], tasks, separation=separation), solver=solver, method="milp").makespan == makespan


@pytest.mark.parametrize("unit", [1e-4, 1, 1e7])
def test_the_plan_does_not_depend_on_the_length_of_the_job(solver, unit):
    tasks = [Task(f"t{i}", dict.fromkeys(("r1", "r2"), n * unit)) for i, n in enumerate((3, 3.5, 2, 2.25, 2.25))]
    plan = solve(Problem([R1, R2], tasks), solver=solver, method="milp")
    assert plan.status == "optimal"
    assert plan.makespan == pytest.approx(6.5 * unit)


@pytest.mark.parametrize("queue", [("a", "b"), ("b", "a")])
@pytest.mark.parametrize("agent", ["r1", "r2"])
def test_the_current_schedule_stays_on_a_tie(solver, agent, queue):
    tasks = [Task(name, {"r1": 2, "r2": 2}) for name in "ab"] + [Task("c", {"r1": 3, "r2": 3})]
    problem, other = Problem([R1, R2], tasks, method="milp"), {"r1": "r2", "r2": "r1"}[agent]
    staffed = [*((name, agent) for name in queue), ("c", other)]
    current = retime(problem, Situation(), [Assignment(name, (by,), (), 0, 0) for name, by in staffed])
    assert Planner(solver, 10).plan(problem, Situation(), current).tasks == current.tasks


def test_the_current_schedule_gives_way_to_a_better_one(solver):
    problem = Problem([R1, R2], [Task(name, {"r1": 2, "r2": 3}) for name in "ab"], method="milp")
    current = retime(problem, Situation(), [Assignment(name, ("r1",), (), 0, 0) for name in "ab"])
    assert Planner(solver, 10).plan(problem, Situation(), current).makespan == 3


@given(st.lists(st.tuples(*[st.sampled_from([0, 0.05, 0.1, 0.3, 2])] * 3), max_size=8))
def test_every_pair_closer_than_the_separation_is_apart(points):
    tasks = [Task(str(index), {}, location=point) for index, point in enumerate(points)]
    near = {a.name: {b.name for b in tasks if b is not a and math.dist(a.location, b.location) < 0.1} for a in tasks}
    assert Problem([], tasks, separation=0.1).apart == near


@pytest.mark.parametrize("method", ["auto", "milp"])
def test_no_tasks_make_an_empty_plan(method):
    plan = solve(Problem([R1], []), method=method)
    assert plan.status == "optimal"
    assert plan.cost == 0
    assert plan.makespan == 0
    assert plan.tasks == ()


@given(problems(max_tasks=7))
def test_every_task_starts_as_soon_as_something_it_waits_for_ends(problem):
    try:
        plan = solve(problem)
    except InfeasibleError:
        assume(False)
    for task in plan.tasks:
        related = {*problem.by_name[task.name].after, *problem.apart[task.name]}
        rivals = [t for t in plan.tasks if t is not task and (t.name in related or {*t.involved} & {*task.involved})]
        assert task.start in {0, *(rival.end for rival in rivals)}


@pytest.mark.parametrize(
    ("tasks", "message"),
    [
        ([Task("a", {})], "task 'a' cannot be done: no agent has a duration"),
        ([Task("a", {"r1": 1}, crew=2)], "task 'a' needs a crew of 2, but only r1"),
        (
            [Task("a", {"r1": 1}, quality={"r1": 0.3}, supervision_quality={"h1": 0.2})],
            "task 'a' cannot reach the minimum quality 0.8: the best is 0.5, by r1 supervised by h1",
        ),
        (
            [Task("a", {"r1": 1}, after=["c"]), Task("b", {"r1": 1}, after=["a"]), Task("c", {"r1": 1}, after=["b"])],
            "precedence cycle: 'a' -> 'b' -> 'c' -> 'a'",
        ),
        ([Task("a", {"r1": 1}, after=["a"])], "precedence cycle: 'a' -> 'a'"),
    ],
)
def test_an_infeasible_problem_says_why(tasks, message):
    with pytest.raises(InfeasibleError, match=message):
        solve(Problem([R1, H1], tasks, min_quality=0.8))


def test_a_wrong_solver_or_time_limit_is_refused():
    with pytest.raises(InputError, match="did you mean 'highs'"):
        solve(Problem([], []), solver="HiGS")
    with pytest.raises(InputError, match="time limit"):
        solve(Problem([], []), time_limit=0)
