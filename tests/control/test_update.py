import pytest

from cosim import Assignment, Problem, Task
from cosim.control.estimates import PaperEstimates, TaskReport
from tests.problems import H1, R1, R2

TABLES = {
    "quality": {"r1": 0.8, "r2": 0.7},
    "supervision_quality": {"h1": 1.0},
    "supervision_workload": {"h1": 1.0},
}
PROBLEM = Problem(
    [R1, R2, H1],
    [
        Task("done", {"r1": 10, "r2": 20}, group="g", workload={"r1": 0.5}, **TABLES),
        Task("peer", {"r1": 30, "r2": 40}, group="g", workload={"r1": 1.0}, **TABLES),
        Task("other", {"r1": 10, "r2": 20}, **TABLES),
    ],
)


def after(agents, supervisors=(), seconds=10, quality=None, intervened=False, workload=None, smoothing=0):
    done = Assignment("done", agents, supervisors, 5, 5 + seconds)
    report = TaskReport(PROBLEM.tasks[0], done, quality, intervened, workload or {})
    estimates = PaperEstimates("sum", smoothing).after(report, PROBLEM.tasks[0])
    assert estimates.current(PROBLEM.by_name["other"]) == PROBLEM.by_name["other"]
    return estimates.current(PROBLEM.by_name["peer"])


@pytest.mark.parametrize("supervisors", [(), ("h1",)])
def test_without_intervention_quality_goes_to_the_agent(supervisors):
    peer = after(("r1",), supervisors, quality=0.6)
    assert peer.quality == {"r1": 0.6, "r2": 0.7}
    assert peer.supervision_quality == {"h1": 1.0}


def test_with_intervention_quality_goes_to_the_supervisor():
    peer = after(("r1",), ("h1",), quality=0.9, intervened=True)
    assert peer.quality == {"r1": 0.8, "r2": 0.7}
    assert peer.supervision_quality == {"h1": 0.9}


def test_a_crew_splits_quality_and_is_timed_against_its_slower_member():
    peer = after(("r1", "r2"), seconds=30, quality=0.9)
    assert peer.quality == {"r1": 0.45, "r2": 0.45}
    assert peer.duration == {"r1": 45, "r2": 60}


def test_duration_and_workload_scale_for_the_agents_involved_only():
    peer = after(("r1",), ("h1",), seconds=11, workload={"r1": 0.6, "h1": 0.5})
    assert peer.duration == {"r1": pytest.approx(33), "r2": 40}
    assert peer.workload == {"r1": pytest.approx(1.2)}
    assert peer.supervision_workload == {"h1": 0.5}


def test_a_nominal_zero_takes_the_measured_value():
    assert after(("r2",), workload={"r2": 0.3}).workload == {"r1": 1.0, "r2": 0.3}


def test_tasks_without_a_group_share_nothing():
    problem = Problem([R1], [Task("a", {"r1": 0}), Task("b", {"r1": 1})])
    report = TaskReport(problem.tasks[0], Assignment("a", ("r1",), (), 0, 4), 0.5)
    tasks = map(PaperEstimates("sum").after(report, problem.tasks[0]).current, problem.tasks)
    assert [(task.duration, task.quality) for task in tasks] == [({"r1": 4}, {"r1": 0.5}), ({"r1": 1}, {})]


def test_smoothing_keeps_a_share_of_the_old_value():
    peer = after(("r1",), seconds=20, quality=0.4, workload={"r1": 1.0}, smoothing=0.75)
    assert (peer.quality["r1"], peer.duration["r1"], peer.workload["r1"]) == pytest.approx((0.7, 37.5, 1.25))
