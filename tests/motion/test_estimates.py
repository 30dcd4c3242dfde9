import pytest

from cosim import InfeasibleError, solve
from cosim.motion.obstacles import Layout
from cosim.motion.planner import plan_move
from cosim.motion.problem import derive_problem
from cosim.motion.roles import Roles
from tests.scenes import ASSEMBLY, document, make_cell


def test_the_first_plan_has_the_papers_assignment(assembly, solver):
    staffing = {task.name: (task.agents, task.supervisors) for task in solve(assembly.problem, solver=solver).tasks}
    assert staffing == {
        **dict.fromkeys(["3", "4", "8", "9"], (("r1",), ())),
        **dict.fromkeys(["1", "2", "6", "7"], (("r2",), ("h1",))),
        **dict.fromkeys(["5", "10"], (("r1", "r2"), ())),
        **dict.fromkeys(["11", "12", "13", "14"], (("h1",), ())),
    }


def test_the_assignment_follows_the_geometry():
    scene = document(ASSEMBLY)
    scene["arms"][0]["rail"], scene["arms"][1]["rail"] = scene["arms"][1]["rail"], scene["arms"][0]["rail"]
    plan = solve(derive_problem(make_cell(scene)))
    assert {task.name for task in plan.tasks if task.agents == ("r1",)} == {"1", "2", "6", "7"}


def test_the_assemblys_recorded_times_are_those_of_the_scripted_hand(assembly):
    cell = assembly.cell
    for name, seconds in cell.scene.humans[0].recorded.items():
        assert plan_move(cell, name, Roles(("h1",)), cell.goals[name], Layout(), "direct")[0].duration == pytest.approx(
            seconds, rel=0.01
        )
        assert assembly.problem.by_name[name].duration["h1"] == pytest.approx(1.1 * seconds)


def test_an_arms_duration_is_its_path_at_the_scenes_speed(assembly):
    cell = assembly.cell
    tools = cell.arms["r1"].kinematics.tool(
        plan_move(cell, "3", Roles(("r1",)), cell.goals["3"], Layout(), "direct")[0].joints["r1"]
    )
    length = (((tools[1:, :3, 3] - tools[:-1, :3, 3]) ** 2).sum(axis=1) ** 0.5).sum()
    assert length / assembly.problem.by_name["3"].duration["r1"] == pytest.approx(0.05, rel=0.05)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"start": {"at": [0.28, 1.4, 0.7]}}, "not arm, because its start or its goal is out of reach; not worker"),
        ({"mass": 2.2, "size": [0.16, 0.14, 0.13]}, "the gripper opens 0.125 m .* it weighs 2.2 kg"),
        ({"crew": 2}, "the scene lacks two arms"),
    ],
)
def test_a_part_that_nobody_can_move_says_why_not(change, message):
    scene = document()
    scene["parts"] = [scene["parts"][0] | change]
    with pytest.raises(InfeasibleError, match=f"task 'base' cannot be done: .*{message}"):
        derive_problem(make_cell(scene))


def test_a_human_cannot_supervise_a_goal_out_of_reach():
    scene = document()
    scene["humans"][0]["reach"]["high"][1] = 1.8
    assert derive_problem(make_cell(scene)).by_name["base"].supervision_quality == {}
