"""Reports after which the plan no longer fits who may do what."""

from copy import copy

import pytest

from cosim import Assignment, Coordinator, Crew, Problem, Task
from tests.problems import H1, R1, R2


@pytest.fixture(params=["paper", "assured"])
def policy(request):
    return request.param


def crews(rows):
    return {row.name: row.agents for row in rows}


@pytest.mark.parametrize("times", [{"duration": {"r2": 5}}, {"crews": [Crew(["r2"], 5)]}])
def test_a_task_goes_to_a_crew_that_can_do_its_blocked_partner_too(policy, times):
    tasks = [
        Task("sign", {"h1": 1}),
        Task("pick", {"r1": 1, "r2": 9}),
        Task("place", **times, after=["sign"], same_crew_as="pick"),
    ]
    loop = Coordinator(Problem([R1, R2, H1], tasks), policy=policy, absent=["h1"])
    assert crews(loop.ready()) == {"pick": ("r2",)}


def test_tasks_that_are_tied_through_a_blocked_one_keep_one_crew(policy):
    tasks = [
        Task("sign", {"h1": 1}),
        Task("link", {"r1": 5, "r2": 5}, after=["sign"]),
        Task("left", {"r1": 1, "r2": 9}, same_crew_as="link"),
        Task("right", {"r1": 8, "r2": 1}, same_crew_as="link"),
    ]
    loop = Coordinator(Problem([R1, R2, H1], tasks), policy=policy, absent=["h1"])
    assert crews(loop.waiting) == {"left": ("r1",), "right": ("r1",)}


def test_a_settled_crew_does_the_tasks_that_it_can_though_it_cannot_do_them_all(policy):
    tasks = [
        Task("pick", {"r1": 1}),
        Task("a", {"r1": 1}, continues="pick"),
        Task("b", {"r1": 1}, after=["pick"], same_crew_as="a"),
    ]
    loop = Coordinator(Problem([R1], tasks), policy=policy)
    loop.start("pick", 0)
    loop.finish("pick", 1)
    loop.rule_out("a", "r1", 1)
    assert list(loop.blocked) == ["a"]


def test_a_row_that_was_sent_before_its_task_was_blocked_runs_and_frees_its_successor(policy):
    loop = Coordinator(
        Problem([R1, R2], [Task("pick", {"r1": 5}), Task("wipe", {"r2": 1}, after=["pick"])]), policy=policy
    )
    (sent,) = loop.ready()
    loop.announce_leave("r1", 0, leaves_at=0)
    assert list(loop.blocked) == ["pick", "wipe"]
    loop.start(sent, 0)
    assert loop.blocked == {}
    assert crews(loop.waiting) == {"wipe": ("r2",)}


def test_a_task_that_arrives_tied_to_two_different_crews_goes_to_one_of_them(policy):
    loop = Coordinator(Problem([R1, R2], [Task("a", {"r1": 5}), Task("b", {"r2": 5})]), policy=policy)
    for row in loop.ready():
        loop.start(row, 0)
    loop.add_tasks([Task("c", 5, same_crew_as="a", continues="b", deadline=99)], 1)
    for order in ("ab", "ba"):
        twin = copy(loop)
        for name in order:
            twin.finish(name, 5)
        twin.start("c", 5)
        twin.finish("c", 10)
        assert twin.done


def test_a_row_holds_after_its_supervisor_was_measured_to_add_nothing():
    keys = {"group": "g", "quality": {"r1": 0.5}, "supervision_quality": {"h1": 1}}
    tasks = [Task("a", {"r1": 5}, **keys), Task("b", {"r1": 5}, after=["a"], **keys)]
    loop = Coordinator(Problem([R1, H1], tasks, min_quality=0.8), policy="static")
    loop.start("a", 0)
    loop.finish("a", 5, quality=0, intervened=True)
    loop.start("b", 5)
    assert loop.running == [Assignment("b", ("r1",), ("h1",), 5, 10)]
