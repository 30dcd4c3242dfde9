"""Both planners and both timings give the one trajectory type."""

import numpy as np
import pytest

from cosim.motion.obstacles import Layout
from cosim.motion.planner import plan_move
from cosim.motion.roles import Roles
from cosim.motion.trajectory import Trajectory, backwards
from tests.conftest import ROOT
from tests.scenes import document, make_cell

MOVES = {"arm": "base", "worker": "mug"}


@pytest.fixture(
    scope="module",
    params=[(version, method, agent) for version in (1, 2) for method in ("direct", "search") for agent in MOVES],
    ids=str,
)
def planned(request):
    version, method, agent = request.param
    cell, task = make_cell(document() | {"format": version}), MOVES[agent]
    (trajectory,) = plan_move(cell, task, Roles((agent,)), cell.goals[task], Layout(), method)
    return trajectory, cell.agents[agent]


def test_it_goes_from_parking_to_parking(planned):
    trajectory, agent = planned
    assert trajectory.sample(0)[agent.name] == pytest.approx(agent.home)
    assert trajectory.sample(trajectory.duration)[agent.name] == pytest.approx(agent.home)


def test_it_takes_the_part_from_its_start_to_its_goal(planned):
    trajectory, _ = planned
    _, poses = trajectory.carried
    assert poses[0][:3, 3] == pytest.approx(trajectory.cell.starts[trajectory.part][:3, 3], abs=1e-3)
    assert trajectory.destination[:3, 3] == pytest.approx(trajectory.cell.goals[trajectory.part][:3, 3], abs=3e-3)


def test_no_joint_is_faster_than_its_limit(planned):
    trajectory, agent = planned
    chain = agent.kinematics.chain
    steps = np.abs(np.diff(trajectory.joints[agent.name], axis=0))[:, :chain]
    assert (steps <= 1.001 * np.outer(np.diff(trajectory.times), agent.kinematics.speeds[:chain]) + 1e-9).all()


def test_the_way_back_from_any_time_passes_through_the_same_joint_values(planned):
    trajectory, agent = planned
    for turned_at in trajectory.times[[3, len(trajectory.times) // 2, -2]]:
        back = Trajectory(trajectory.cell, trajectory.part, backwards(trajectory.until(turned_at)))
        assert back.duration == pytest.approx(turned_at)
        for time in trajectory.times[trajectory.times <= turned_at][::7]:
            assert back.sample(turned_at - time)[agent.name] == pytest.approx(trajectory.sample(time)[agent.name])


def test_only_the_choice_of_a_timing_and_of_a_traffic_rule_ask_whether_moves_take_turns():
    sources = (ROOT / "cosim").rglob("*.py")
    asking = {path.name: count for path in sources if (count := path.read_text("utf-8").count(".takes_turns"))}
    assert asking == {"planner.py": 1, "executor.py": 1}
