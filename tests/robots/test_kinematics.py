import math

import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy.spatial.transform import Rotation

from cosim.geometry import poses
from tests.scenes import make_cell

ARM = make_cell().arms["arm"]
KINEMATICS = ARM.kinematics
configurations = st.tuples(*[st.floats(-0.5, 0.5)] * 8).map(
    lambda d: ARM.home[:8] + np.array(d) * [0.5, *[1] * 5, 0.5, 1]
)


@pytest.mark.parametrize(
    ("joints", "expected"),
    [([4.71, 2.84, 0, 0.75, 4.62, 4.48, 4.88], (0.2659, -0.2121, 0.5031)), ([math.pi] * 7, (0, -0.013, 1.2603))],
)
def test_the_tool_is_where_kinova_publishes_it(joints, expected):
    mount = KINEMATICS.frames(np.zeros(2))[1] @ poses.inverse(poses.pose((0, 0, 0.15675), (0, math.pi, 0)))
    tool = poses.inverse(mount) @ KINEMATICS.tool(np.array([0, *joints]))
    assert tool[:3, 3] == pytest.approx(expected, abs=1e-4)


@given(configurations)
def test_the_jacobian_matches_finite_differences(q):
    tool = KINEMATICS.tool(q)
    jacobian = KINEMATICS.jacobian(KINEMATICS.frames(q[: KINEMATICS.chain]), tool)
    for joint, step in enumerate(1e-7 * np.eye(8)):
        moved = KINEMATICS.tool(q + step)
        turn = Rotation.from_matrix(moved[:3, :3] @ tool[:3, :3].T).as_rotvec()
        assert np.append(moved[:3, 3] - tool[:3, 3], turn) / 1e-7 == pytest.approx(jacobian[:, joint], abs=1e-5)


@given(configurations)
def test_inverse_kinematics_reaches_a_reachable_pose_within_the_limits(q):
    target = KINEMATICS.tool(q)
    found = KINEMATICS.solve(target, ARM.home)
    assert KINEMATICS.tool(found) == pytest.approx(target, abs=1e-4)
    assert np.all((KINEMATICS.lower[:8] <= found) & (found <= KINEMATICS.upper[:8]))
    assert ARM.may_reach(target[None])


def test_a_pose_out_of_reach_has_no_solution():
    target = poses.moved(KINEMATICS.tool(ARM.home), (0, -1.2, 0))
    assert KINEMATICS.solve(target, ARM.home) is None
    assert not ARM.may_reach(target[None])


@pytest.mark.parametrize("gap", [0.03, 0.1, 0.15])
def test_the_fingers_open_to_the_gap_asked_for(gap):
    q = np.append(ARM.home[:8], ARM.gripper.joints(gap))
    spheres = ARM.spheres.at(q[None])
    in_tool = (spheres.centres[0] - KINEMATICS.tool(q)[:3, 3]) @ KINEMATICS.tool(q)[:3, :3]
    tip = in_tool[-1]
    assert 2 * (tip[0] - 0.009) == pytest.approx(gap, abs=1e-6)
