import pytest

from cosim import Coordinator, InputError, Problem, Task
from tests.problems import H1, R1, R2

SUPERVISABLE = {"supervision_quality": {"h1": 1.0}, "supervision_workload": {"h1": 1.0}}


def chain(**tables):
    tasks = [Task(name, {"r1": 10}, group="g", after=after, **tables) for name, after in (("a", []), ("b", ["a"]))]
    return Problem([R1, H1], tasks, min_quality=0.8, time_scale=100)


def after_first_task(problem, time=10, **measured):
    loop = Coordinator(problem)
    loop.start("a", 0)
    return loop, loop.finish("a", time, **measured)


def test_work_that_goes_to_plan_changes_nothing():
    loop, review = after_first_task(chain(), quality=1.0)
    assert review.delta == 0
    assert review.reallocation is None
    loop.start("b", 10)
    assert loop.finish("b", 99).delta == 0
    assert loop.done is True


def test_delta_follows_the_clock_and_the_updated_values():
    # Planned: 20 / 100 - 1. Now b takes 12 s from 12 s on, at a quality of 0.95.
    _, review = after_first_task(chain(), time=12, quality=0.95)
    assert review.delta == pytest.approx(abs(-0.8 - (0.24 - 0.95)) / 0.8)
    assert review.reallocation is None


def test_a_planned_cost_of_zero_does_not_divide_by_zero():
    _, review = after_first_task(chain(workload={"r1": 0.8}), time=11)
    assert review.delta == pytest.approx(0.02 / 1e-3)


def test_low_quality_brings_in_a_supervisor():
    loop, review = after_first_task(chain(**SUPERVISABLE), quality=0.79)
    assert review.reallocation.reason == "infeasible"
    assert [task.supervisors for task in (*review.reallocation.before, *loop.ready())] == [(), ("h1",)]


def test_a_supervisor_measured_at_zero_is_replaced():
    tables = {"quality": {"r1": 0.9}, "supervision_quality": {"h1": 1.0}}
    loop, review = after_first_task(chain(**tables), quality=0.0, intervened=True)
    assert review.reallocation.reason == "infeasible"
    assert loop.ready()[0].supervisors == ()


def test_drift_moves_work_around_a_running_task():
    tasks = [
        Task("a", {"r1": 10}, group="g"),
        Task("long", {"r2": 50}),
        Task("b", {"r1": 10, "r2": 10}, group="g", after=["a"], workload={"r1": 1, "r2": 1}),
    ]
    loop = Coordinator(Problem([R1, R2], tasks, time_scale=20))
    for task in loop.ready():
        loop.start(task.name, 0)
    change = loop.finish("a", 40).reallocation
    assert change.reason == "drift"
    assert [(task.name, task.agents, task.start) for task in change.plan.tasks] == [("b", ("r2",), 50)]
    assert loop.ready() == []
    assert loop.finish("long", 45).reallocation is None
    assert [task.name for task in loop.ready()] == ["b"]


def test_a_plan_that_is_still_the_best_is_kept(solver):
    tasks = [Task(name, {"r1": 10}, group="g") for name in "abcdef"]
    loop = Coordinator(Problem([R1], tasks, method="milp"), solver=solver, threshold=0)
    first = loop.ready()[0].name
    loop.start(first, 0)
    change = loop.finish(first, 20).reallocation
    assert change.plan.tasks == change.before


def test_a_review_lists_every_task_that_ended_below_the_minimum():
    loop, review = after_first_task(chain(**SUPERVISABLE), quality=0.79)
    assert review.below_minimum == {"a": 0.79}
    loop.start("b", 10)
    assert loop.finish("b", 20, quality=0.1 + 0.7).below_minimum == {"a": 0.79}


def test_unreachable_quality_is_a_shortfall_and_the_work_goes_on(caplog):
    loop, review = after_first_task(chain(supervision_quality={"h1": 0.2}, supervision_workload={"h1": 1}), quality=0.3)
    assert review.shortfalls == {"b": pytest.approx(0.5)}
    assert "task 'b' cannot reach the minimum quality 0.8" in caplog.text
    assert loop.ready()[0].supervisors == ("h1",)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda loop: loop.start("b", 6), "'b' is not ready"),
        (lambda loop: loop.start("a", 6), "'a' is not ready"),
        (lambda loop: loop.finish("b", 6), "'b' is not running; running now: a"),
        (lambda loop: loop.finish("zz", 6), "unknown task 'zz'"),
        (lambda loop: loop.finish("a", 4), "before the last report"),
        (lambda loop: loop.finish("a", float("nan")), "time: must be"),
        (lambda loop: loop.finish("a", 6, quality=1.2), "quality: must be between 0 and 1"),
        (lambda loop: loop.finish("a", 6, intervened=True), "no supervisor"),
        (lambda loop: loop.finish("a", 6, workload={"h1": 1}), "'h1' has no part"),
    ],
)
def test_a_wrong_report_is_refused_and_changes_nothing(call, message):
    loop = Coordinator(chain())
    loop.start("a", 5)
    with pytest.raises(InputError, match=message):
        call(loop)
    loop.finish("a", 5.5)
    assert loop.problem.by_name["b"].duration == {"r1": 0.5}
