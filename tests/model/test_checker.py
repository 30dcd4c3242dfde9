from dataclasses import replace

import pytest

from cosim import Assignment, CosimError, Problem, Task, solve
from cosim.model.checker import violations
from cosim.model.situation import Situation
from cosim.planning.roles import IndexedMode
from cosim.planning.schedule import Timeline
from tests.problems import H1, R1, R2

PROBLEM = Problem(
    [R1, R2, H1],
    [
        Task("a", {"r1": 10}, quality={"r1": 0.5}, supervision_quality={"h1": 0.5}),
        Task("b", {"r2": 5, "h1": 5}, after=["a"], location=(0, 0, 0)),
        Task("c", {"r1": 5, "r2": 5, "h1": 5}, apart_from=["a"]),
        Task("d", {"r1": 5, "h1": 5}, location=(0, 0, 0.05)),
    ],
    min_quality=0.8,
    time_scale=100,
    separation=0.1,
)
VALID = {
    "a": Assignment("a", ("r1",), ("h1",), 0, 10),
    "b": Assignment("b", ("r2",), (), 10, 15),
    "c": Assignment("c", ("r1",), (), 10, 15),
    "d": Assignment("d", ("h1",), (), 15, 20),
}


def check(plan=VALID, situation=None, makespan=20, cost=-3.8):
    return violations(PROBLEM, situation or Situation(), list(plan.values()), makespan, cost)


def test_a_valid_plan_passes():
    assert check() == []


@pytest.mark.parametrize(
    ("name", "change", "fault"),
    [
        ("a", {"supervisors": ()}, "below the minimum quality"),
        ("a", {"supervisors": ("h1", "r2")}, "'r2' cannot supervise"),
        ("a", {"agents": ("r2",)}, "'r2' cannot do"),
        ("a", {"end": 9}, "too short"),
        ("a", {"start": -1}, "before it is free"),
        ("b", {"agents": ("r2", "h1")}, "crew of 2"),
        ("b", {"agents": ("h1",), "supervisors": ("h1",)}, "two roles"),
        ("b", {"start": 9}, "before 'a' ends"),
        ("b", {"name": "c"}, "exactly once"),
        ("c", {"agents": ("r2",), "start": 0, "end": 5}, "'a' and 'c' use one place"),
        ("d", {"start": 14}, "'b' and 'd' use one place"),
        ("d", {"start": 0, "end": 5}, "'h1' has tasks 'a' and 'd' at once"),
    ],
)
def test_each_broken_constraint_is_found(name, change, fault):
    assert fault in " ".join(check(VALID | {name: replace(VALID[name], **change)}))


def test_wrong_figures_and_busy_agents_are_found():
    assert "cost" in check(cost=-3.7)[0]
    assert "makespan" in check(makespan=19)[0]
    assert "before it is free" in check(situation=Situation(busy_until={"h1": 1}))[0]


def test_a_wrong_plan_never_leaves_the_planner(monkeypatch):
    monkeypatch.setattr(Timeline, "_mode", lambda *_: IndexedMode(0.0, 0.0, (), (), ()))
    with pytest.raises(CosimError, match="failed its check"):
        solve(PROBLEM)
