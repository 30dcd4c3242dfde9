"""New tasks, agents that come and go, refusals, and the options beyond the paper."""

from dataclasses import replace

import pytest

from cosim import Coordinator, InfeasibleError, InputError, Problem, Task
from cosim.control.record import Threshold
from tests.problems import H1, R1, R2

TEAM = [R1, R2, H1]


def staffed(loop):
    return {task.name: task.involved for task in loop.plan.tasks}


def test_a_task_whose_agent_leaves_goes_back_to_the_pool_and_what_cannot_be_done_waits():
    tasks = [
        Task("a", {"r2": 10, "h1": 30}),
        Task("lift", {"r1": 5, "r2": 5}, crew=2, after=["a"]),
        Task("top", {"h1": 1}, after=["lift"]),
    ]
    loop = Coordinator(Problem(TEAM, tasks))
    loop.start("a", 0)
    review = loop.leave("r2", 4)
    assert review.interrupted == ("a",)
    assert review.reallocation.reason == "agents"
    assert staffed(loop) == {"a": ("h1",)}
    assert loop.blocked == {"lift": "cannot be done while r2 is away", "top": "comes after 'lift'"}
    loop.start("a", 4)
    loop.finish("a", 34)
    assert loop.ready() == []
    assert loop.done is False
    loop.join("r2", 50)
    assert [(task.name, task.start) for task in loop.ready()] == [("lift", 50)]
    assert loop.blocked == {}


def test_an_absent_agent_has_no_part_until_it_joins():
    loop = Coordinator(Problem(TEAM, [Task("a", {"r1": 1, "r2": 9})]), absent=["r1"])
    assert staffed(loop) == {"a": ("r2",)}
    loop.join("r1", 0)
    assert staffed(loop) == {"a": ("r1",)}


def test_new_tasks_inherit_what_their_group_taught_and_leave_the_time_scale():
    loop = Coordinator(Problem(TEAM, [Task("a", {"r1": 10}, group="g")]))
    loop.start("a", 0)
    loop.finish("a", 20, quality=0.5)
    review = loop.add_tasks([Task("b", {"r1": 30}, group="g", after=["a"])], 25)
    assert review.reallocation.reason == "tasks"
    assert loop.done is False
    assert loop.plan.makespan == 85
    assert loop.problem.by_name["b"].quality == {"r1": 0.5}
    assert loop.problem.time_scale == 10


def test_a_refused_task_goes_to_someone_else_or_is_blocked():
    loop = Coordinator(Problem(TEAM, [Task("a", {"r1": 9, "h1": 1}), Task("b", {"h1": 1}, after=["a"])]))
    loop.start("a", 0)
    assert loop.refuse("a", "h1", 1).interrupted == ("a",)
    assert loop.refuse("b", "h1", 1).interrupted == ()
    assert staffed(loop) == {"a": ("r1",)}
    assert list(loop.blocked) == ["b"]


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda loop: loop.join("r1", 1), InputError, "is here already"),
        (lambda loop: loop.leave("r2", 1), InputError, "has left already"),
        (lambda loop: loop.leave("rr1", 1), InputError, "did you mean 'r1'"),
        (lambda loop: loop.refuse("a", "r1", 1), InputError, "unknown human 'r1'"),
        (lambda loop: loop.add_tasks([Task("a", {"r1": 1})], 1), InputError, "used twice"),
        (lambda loop: loop.add_tasks([Task("b", {"r1": 1}, after=["b"])], 1), InfeasibleError, "cycle"),
    ],
)
def test_a_wrong_event_is_refused_and_changes_nothing(call, error, message):
    loop = Coordinator(Problem(TEAM, [Task("a", {"r1": 1})]), absent=["r2"])
    with pytest.raises(error, match=message):
        call(loop)
    loop.start("a", 0)
    loop.finish("a", 1)
    assert loop.done


@pytest.mark.parametrize(("switching_cost", "by"), [(0, "r1"), (0.05, "r1"), (0.2, "h1")])
def test_a_switching_cost_keeps_what_a_person_was_shown_unless_the_gain_is_greater(switching_cost, by):
    problem = Problem(TEAM, [Task("a", {"r1": 10, "h1": 20})], time_scale=100)
    loop = Coordinator(problem, absent=["r1"], switching_cost=switching_cost)
    loop.join("r1", 0)
    assert staffed(loop) == {"a": (by,)}


def test_an_adaptive_threshold_rises_with_changes_and_falls_with_time():
    fixed, adaptive = Threshold(0.2, None), Threshold(0.2, 60)
    for threshold in (fixed, adaptive):
        threshold.plan_changed()
        threshold.plan_changed()
        threshold.advance(60)
    assert (fixed.value, adaptive.value) == pytest.approx((0.2, 0.4))
    adaptive.advance(1e9)
    assert adaptive.value == pytest.approx(0.01)


def test_a_new_plan_keeps_the_old_order_where_that_costs_nothing(solver):
    tasks = [Task(name, {"h1": seconds}) for name, seconds in zip("abcde", (3, 9, 1, 7, 5), strict=True)]
    problem = Problem(TEAM, [*tasks, Task("x", {"r1": 1})])
    loop = Coordinator(replace(problem, method="milp"), solver=solver)
    loop._record.waiting.reverse()
    told = [task.name for task in loop._record.waiting if task.name != "x"]
    loop.leave("r1", 0)
    assert [task.name for task in sorted(loop.plan.tasks, key=lambda task: task.start)] == told
