"""What lapses by the clock does so whichever report brings the time, and in a loaded coordinator too."""

import pytest

from cosim import Agent, Coordinator, InputError, Lag, Problem, Task
from tests.conftest import ROOT

TEAM = [Agent("arm", "robot"), Agent("ada", "human")]
MILL_AND_INSPECT = Problem(TEAM, [Task("mill", {"arm": 19}), Task("inspect", {"ada": 5, "arm": 50})])


@pytest.fixture(params=["paper", "assured"])
def policy(request):
    return request.param


def crews(rows):
    return {row.name: row.agents for row in rows}


def test_a_finish_may_be_the_first_report_after_someone_is_given_up_on():
    tasks = [Task("mill", {"arm": 30}), Task("inspect", {"ada": 5}, release=1)]
    loop = Coordinator(Problem(TEAM, tasks), policy="assured")
    loop.start("mill", 0)
    loop.leave("ada", 0, back_at=10)
    review = loop.finish("mill", 30)
    assert loop.blocked == {"inspect": "cannot be done while ada is away"}
    assert review.reallocation.detail == "ada is not back"
    assert review.delta is not None


def test_a_finish_just_before_the_tick_that_ends_an_announced_leave_does_not_stall(policy):
    loop = Coordinator(MILL_AND_INSPECT, policy=policy)
    loop.start("mill", 0)
    loop.announce_leave("ada", 0, leaves_at=4, back_at=9)
    loop.leave("ada", 4, back_at=9)
    assert loop.next_tick == 19
    loop.finish("mill", 19)
    assert crews(loop.ready()) == {"inspect": ("arm",)}


def test_a_start_lets_a_leave_lapse_too(policy):
    loop = Coordinator(MILL_AND_INSPECT, policy=policy)
    loop.announce_leave("ada", 0, leaves_at=0, back_at=9)
    loop.leave("ada", 0)
    (mill,) = loop.ready()
    assert loop.start(mill, 25).reallocation.detail == "ada is not back"
    assert crews(loop.waiting) == {"inspect": ("arm",)}


def test_a_stalled_coordinator_that_an_earlier_release_saved_asks_for_a_tick_and_goes_on(policy):
    loop = Coordinator.load(ROOT / "tests" / "data" / "coordinators" / f"stalled_{policy}.json")
    assert loop.next_tick == 19
    loop.tick(19)
    assert crews(loop.ready()) == {"inspect": ("arm",)}


def test_after_a_leave_with_no_end_a_loaded_coordinator_goes_on_as_the_saved_one(policy, tmp_path):
    loop = Coordinator(Problem(TEAM, [Task("mill", {"arm": 8})]), policy=policy)
    loop.announce_leave("arm", 0, leaves_at=5)
    loop.add_tasks([Task("pack", {"arm": 5, "ada": 3}, deadline=20)], 4)
    loop.leave("ada", 4)
    loop.tick(9)
    loop.save(tmp_path / "cell.json")
    twin = Coordinator.load(tmp_path / "cell.json")
    assert twin.tick(9.5) == loop.tick(9.5)
    assert twin.waiting == loop.waiting
    assert twin.blocked == loop.blocked


def test_a_leave_with_no_end_blocks_work_from_its_time_until_it_is_taken_back(policy):
    loop = Coordinator(Problem(TEAM, [Task("mill", {"arm": 8})]), policy=policy)
    loop.announce_leave("arm", 0, leaves_at=5)
    assert loop.next_tick == 5
    loop.tick(5)
    assert loop.blocked == {"mill": "cannot be done after the leave that arm announced"}
    assert loop.next_tick is None
    loop.announce_leave("arm", 60, leaves_at=None)
    assert crews(loop.ready()) == {"mill": ("arm",)}


def test_a_leave_that_ends_at_time_zero_has_an_end(policy):
    loop = Coordinator(Problem(TEAM, [Task("mill", {"arm": 8})]), policy=policy)
    loop.announce_leave("arm", 0, leaves_at=0, back_at=0)
    assert crews(loop.ready()) == {"mill": ("arm",)}


def test_an_announced_leave_that_is_over_says_nothing_of_a_later_one():
    loop = Coordinator(Problem(TEAM, [Task("inspect", {"ada": 5}, release=100)]), policy="assured")
    loop.announce_leave("ada", 0, leaves_at=4, back_at=9)
    loop.leave("ada", 15, back_at=90)
    loop.tick(20)
    assert crews(loop.waiting) == {"inspect": ("ada",)}


def test_a_coordinator_that_is_saved_before_any_report_loads_with_an_equal_problem(policy, tmp_path):
    loop = Coordinator(MILL_AND_INSPECT, policy=policy)
    loop.save(tmp_path / "cell.json")
    assert Coordinator.load(tmp_path / "cell.json").problem == loop.problem
    assert loop.problem.time_scale is None


def test_a_name_that_was_ready_can_be_started_until_the_next_tick(policy):
    team = [Agent("arm", "robot"), Agent("ada", "human", breaks=[(10, 40)])]
    tasks = [Task("glue", {"arm": 2}), Task("press", {"ada": 5}, lags=[Lag("glue", 0, 1)])]
    loop = Coordinator(Problem(team, tasks), policy=policy)
    assert loop.next_tick is None
    loop.start("glue", 6)  # by now it would be held back, as 'press' no longer fits before the break
    assert crews(loop.running) == {"glue": ("arm",)}


def test_from_the_next_tick_on_a_name_stands_for_what_is_ready_then(policy):
    loop = Coordinator(Problem([Agent("arm", "robot", breaks=[(10, 40)])], [Task("mill", {"arm": 8})]), policy=policy)
    with pytest.raises(InputError, match="is not ready"):
        loop.start("mill", 3)


def first_work(team, tasks, policy, step=None):
    """When work is first offered to a client that ticks every `step` seconds, or else only at `next_tick`."""
    loop, time = Coordinator(Problem(team, []), policy=policy), 0
    loop.add_tasks(tasks, time)
    while not loop.ready():
        time = time + step if step else loop.next_tick
        loop.tick(time)
    return time


def test_with_lags_that_contradict_each_other_more_ticks_bring_work_no_sooner(policy):
    team = [Agent("arm", "robot", breaks=[(110, 118)])]
    tasks = [
        Task("mark", {"arm": 0}, release=106),
        Task("glue", {"arm": 12}, release=125, lags=[Lag("mark", max=10)]),
        Task("screw", {"arm": 12}, lags=[Lag("glue", min=9), Lag("glue", max=0)]),
    ]
    assert first_work(team, tasks, policy, step=1) == first_work(team, tasks, policy)


def test_with_a_lag_that_is_kept_at_the_cost_of_a_deadline_more_ticks_bring_work_no_sooner(policy):
    tasks = [
        Task("glue", {"arm": 2}),
        Task("press", {"ada": 1}, release=32, lags=[Lag("glue", max=0)]),
        Task("wipe", {"arm": 2}, after=["glue"], deadline=24),
    ]
    assert first_work(TEAM, tasks, policy, step=1) == first_work(TEAM, tasks, policy)
