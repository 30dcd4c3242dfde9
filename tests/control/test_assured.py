"""What the assured policy learns, and what it does with that."""

import random
from dataclasses import replace
from itertools import product

import pytest
from hypothesis import given, strategies as st

from cosim import Assignment, Coordinator, InfeasibleError, Problem, Task, solve
from cosim.control.estimates import BayesianEstimates, TaskReport
from cosim.model.modes import make_mode
from cosim.model.objective import objective, surcharges
from cosim.model.situation import Situation, Surcharge
from cosim.planning.planner import Planner
from tests.problems import H1, R1, R2, problems

TEAM = [R1, R2, H1]
ONE = Task("t", {"r1": 10, "r2": 10}, group="g", quality={"r1": 0.7, "r2": 0.7})


def assured(tasks, absent=(), **keys):
    return Coordinator(Problem(TEAM, tasks, **{"min_quality": 0.8, **keys}), policy="assured", absent=absent)


def chain(count, **keys):
    return [Task(f"t{n}", group="g", after=([f"t{n - 1}"] if n else []), **keys) for n in range(count)]


def work(loop, outcome, count=1000):
    """One task at a time. `outcome` gives the seconds and the quality of a row."""
    rows = []
    while len(rows) < count and loop.ready():
        rows.append(row := loop.ready()[0])
        seconds, quality = outcome(row)
        loop.start(row, row.start)
        loop.finish(row, row.start + seconds, quality=quality)
    return rows


def after(qualities, estimates=None, task=ONE, agents=("r1",)):
    estimates = estimates or BayesianEstimates("sum", 0.0)
    for quality in qualities:
        report = TaskReport(estimates.current(task), Assignment("t", agents, (), 0, 10), quality)
        estimates = estimates.after(report, task)
    return estimates


def noisy(mean, count, seed=0):
    rng = random.Random(seed)
    return [rng.gauss(mean, 0.05) for _ in range(count)]


def test_one_measurement_moves_the_estimate_a_little_and_many_move_it_all_the_way():
    one, many = after([0.8]), after(noisy(0.8, 60))
    assert 0.72 < one.current(ONE).quality["r1"] < 0.78
    assert many.current(ONE).quality == {"r1": pytest.approx(0.8, abs=0.02), "r2": 0.7}
    assert many.posterior(ONE, "quality", "r1").uncertainty < one.posterior(ONE, "quality", "r1").uncertainty / 10
    assert many.posterior(ONE, "quality", "r1").noise == pytest.approx(0.05**2, rel=0.4)


def test_a_shift_is_followed_after_a_long_calm_and_one_mishap_is_forgiven():
    calm = after(noisy(0.7, 300))
    assert after(noisy(0.55, 10, seed=1), calm).current(ONE).quality["r1"] == pytest.approx(0.55, abs=0.04)
    assert after([0.1], calm).current(ONE).quality["r1"] < 0.4
    assert after([0.1, 0.7], calm).current(ONE).quality["r1"] == pytest.approx(0.7, abs=0.02)


def test_a_crews_result_leaves_what_is_known_of_a_member_alone():
    together = replace(ONE, crew=2)
    estimates = after([0.9] * 20, task=together, agents=("r1", "r2"))
    assert sum(estimates.current(together).quality.values()) == pytest.approx(0.9, abs=0.02)
    assert estimates.current(ONE) == ONE


def test_two_supervisors_who_step_in_are_not_halved():
    task = replace(ONE, supervision_quality={"h1": 0.9, "h2": 0.9})
    report = TaskReport(task, Assignment("t", ("r1",), ("h1", "h2"), 0, 10), 0.95, intervened=True)
    learned = BayesianEstimates("sum", 0.8).after(report, task).current(task)
    assert learned.supervision_quality == task.supervision_quality
    assert learned.quality["r1"] < 0.7  # it needed correcting


@pytest.mark.parametrize(
    ("quality", "effort", "is_supervised"), [(0.82, 1.05, True), (0.82, 2.0, False), (1.0, 1.05, False)]
)
def test_it_supervises_where_that_is_cheaper_than_the_risk_of_rework(quality, effort, is_supervised):
    tables = {"workload": {"r1": 0.5}, "supervision_quality": {"h1": 1.0}, "supervision_workload": {"h1": effort}}
    loop = assured([Task("a", {"r1": 10}, quality={"r1": quality}, **tables)], time_scale=1000)
    assert solve(loop.problem).tasks[0].supervisors == ()
    assert loop.ready()[0].supervisors == (("h1",) if is_supervised else ())
    assert loop.plan.bound <= solve(loop.problem).cost <= loop.plan.cost == objective(loop.problem, loop.plan.tasks)


def test_one_lucky_result_does_not_end_supervision():
    tables = {"quality": {"r1": 0.7}, "supervision_quality": {"h1": 1.0}, "supervision_workload": {"h1": 1.1}}
    rows = work(assured(chain(2, duration={"r1": 10}, **tables)), lambda _: (10, 0.85))
    assert [row.supervisors for row in rows] == [("h1",)] * 2


@given(problems(max_tasks=3), st.randoms(use_true_random=True))
def test_the_planner_finds_the_least_cost_with_surcharges(solver, problem, rng):
    def table(low, high):
        return {agent.name: rng.uniform(low, high) for agent in problem.agents}

    problem = replace(problem, weights=replace(problem.weights, makespan=0), method="milp")
    extra = {
        t.name: Surcharge(table(-0.2, 0.2), table(-0.2, 0.2), 3.0, table(0, 0.1), table(0, 0.1)) for t in problem.tasks
    }
    situation, least = Situation(surcharges=extra), 0.0
    try:
        plan = Planner(solver, 10).plan(problem, situation)
    except InfeasibleError:
        return
    for task in problem.tasks:
        costs = []
        for roles in product("-xs", repeat=len(problem.agents)):
            crew, watching = (tuple(a.name for a, r in zip(problem.agents, roles, strict=True) if r == k) for k in "xs")
            able = task.duration.keys() >= {*crew} and all(task.supervision_quality.get(h) for h in watching)
            if able and len(crew) == task.crew:
                mode, rows = make_mode(problem, task, crew, watching), [Assignment(task.name, crew, watching)]
                if mode.quality >= problem.min_quality - 1e-9:
                    costs.append(mode.cost + surcharges(problem, situation, rows))
        least += min(costs)
    assert plan.cost == pytest.approx(least, abs=1e-6)


@pytest.mark.parametrize(("count", "is_tried"), [(40, True), (2, False)])
def test_a_little_known_agent_is_tried_where_enough_work_is_left_to_pay_for_it(count, is_tried):
    loop = assured(chain(count, duration={"r1": 10, "r2": 10}, quality={"r1": 0.85, "r2": 0.82}), min_quality=0)
    rng = random.Random(1)
    rows = work(loop, lambda row: (10, rng.gauss(0.85 if row.agents == ("r1",) else 0.93, 0.02)))
    assert sum(row.agents == ("r2",) for row in rows) > count / 2 if is_tried else rows[-1].agents == ("r1",)


def test_it_waits_for_a_supervisor_who_is_due_and_gives_up_on_one_who_does_not_come():
    tasks = [Task("a", {"r1": 10}, quality={"r1": 0.5}, supervision_quality={"h1": 1}), Task("b", {"r2": 10})]
    loop = assured(tasks, absent={"h1": 60})
    assert [row.name for row in loop.ready()] == ["b"]
    loop.join("h1", 55)
    assert ("h1",) in [row.supervisors for row in loop.ready()]
    loop.leave("h1", 55, back_at=100)
    assert [row.name for row in loop.ready()] == ["b"]
    assert loop.next_tick == 122.5
    assert loop.tick(122.5).shortfalls == {"a": 0.5}
    assert len(loop.ready()) == 2


def test_it_does_not_wait_long_for_a_small_gain():
    task = Task("a", {"r1": 10}, quality={"r1": 0.9}, supervision_quality={"h1": 0.1})
    assert [len(assured([task], {"h1": due}, time_scale=100).ready()) for due in (2, 500)] == [0, 1]


def test_poor_work_is_redone_by_another_before_its_successor_and_is_not_finished():
    loop = assured(chain(2, duration={"r1": 10, "h1": 10}, workload={"h1": 1}, quality={"r1": 0.95}))
    loop.start("t0", 0)
    review = loop.finish("t0", 10, quality=0.75)
    assert review.reworks == {"t0": 0.75}
    assert review.below_minimum == {}
    assert review.reallocation.reason == "tasks"
    first, second = work(loop, lambda _: (10, 0.9))
    assert first.name == "t0"
    assert first.agents == ("h1",)
    assert second.name == "t1"
    assert loop.done


def test_after_its_attempts_nothing_is_built_on_it_until_it_is_accepted():
    loop = assured([*chain(2, duration={"r1": 10}), Task("other", {"r1": 10})])
    rows = work(loop, lambda row: (10, 0.5 if row.name == "t0" else 1.0))
    assert sorted(row.name for row in rows) == ["other", "t0", "t0", "t0"]
    assert loop.done is False
    assert loop.blocked == {"t0": "is below the minimum quality 0.8 after 3 attempts (0.50)", "t1": "comes after 't0'"}
    assert loop.accept("t0", 50).below_minimum == {"t0": 0.5}
    assert [row.name for row in loop.ready()] == ["t1"]


def test_the_work_behind_a_hung_robot_moves_even_to_a_dearer_agent():
    tasks = [Task("hangs", {"r1": 10}), Task("only", {"r1": 1}, after=["hangs"])]
    loop = assured(tasks[:1], time_scale=1000)
    loop.start("hangs", 0)
    loop.add_tasks([tasks[1], Task("any", {"r1": 5, "h1": 5}, workload={"h1": 1})], 0)
    assert loop.tick(12).reallocation is None
    assert loop.ready() == []
    assert set(loop.tick(20).reallocation.affected) == {"r1", "h1"}
    assert [(row.name, row.agents) for row in loop.ready()] == [("any", ("h1",))]


def test_a_failed_task_goes_to_another_agent():
    loop = assured([Task("a", {"r1": 10, "r2": 12})])
    loop.start("a", 0)
    loop.fail("a", 3)
    assert loop.ready()[0].agents == ("r2",)


@pytest.mark.parametrize("calm_tasks", [2, 360])
def test_drift_is_noticed_after_an_hour_as_in_the_first_minute(calm_tasks):
    rng, now, loop = random.Random(0), 0.0, assured([], time_scale=100)
    for number in range(calm_tasks + 1):
        loop.add_tasks([Task(f"t{number}", {"r1": 10, "r2": 15}, group="g")], now)
        if number == calm_tasks:
            loop.add_tasks([Task("next", {"r1": 10, "r2": 15}, group="g", after=[f"t{number}"])], now)
        loop.start(Assignment(f"t{number}", ("r1",)), now)
        now += 25 if number == calm_tasks else rng.gauss(10, 0.3)
        review = loop.finish(f"t{number}", now)
    assert review.reallocation.reason == "drift"
    assert loop.ready()[0].agents == ("r2",)
    assert review.delta == pytest.approx(0.32, abs=0.1)


def test_small_noise_changes_no_plan():
    tasks = [Task(f"t{n}", {"r1": 10, "h1": 10}, group="g", workload={"h1": 0.4}) for n in range(12)]
    loop, rng = assured(tasks), random.Random(0)
    first = loop.plan
    work(loop, lambda _: (rng.gauss(10, 0.2), 0.97))
    assert loop.done is True
    assert loop.plan == first


def test_a_profile_carries_the_evidence_to_other_tasks_of_the_group_and_to_the_papers_policy(tmp_path):
    loop = assured(chain(6, duration={"r1": 10}))
    work(loop, lambda _: (13, 0.9))
    loop.save_profile(path := tmp_path / "learned.json")
    other = Problem(TEAM, [Task("new", {"r1": 20}, group="g")], min_quality=0.8)
    for policy in ("paper", "assured"):
        later = Coordinator(other, policy=policy, profiles=[path])
        assert later.problem.tasks[0].duration["r1"] == pytest.approx(2 * loop.problem.tasks[0].duration["r1"])
    work(later, lambda _: (26, 0.9))
    assert later._record.estimates.experience(other.tasks[0]) == pytest.approx(7, abs=0.3)


def test_options_of_the_papers_policy_are_not_passed_over_in_silence(caplog):
    Coordinator(Problem(TEAM, [ONE]), policy="assured", threshold=0.3, smoothing=0.5)
    assert "no use for threshold or smoothing" in caplog.text
