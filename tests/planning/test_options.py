import json

import pytest

from cosim import Assignment, InputError, Problem, Task, solve
from cosim.files.problem_file import parse_problem, problem_json
from cosim.model.modes import make_mode
from cosim.model.problem import Weights
from cosim.model.situation import Situation
from cosim.planning.planner import Planner
from tests.problems import H1, H2, R1

DOCUMENT = {
    "agents": [{"name": "r1", "kind": "robot"}, {"name": "h1", "kind": "human"}],
    "tasks": [{"name": "a", "group": "g", "duration": {"r1": 1, "h1": 2}}],
}
OPTIONS = {"weights": {"quality": 2}, "quality_model": "max", "groups": {"g": {"preference": {"h1": -0.5}}}}


@pytest.mark.parametrize(("model", "quality"), [("sum", 1.5), ("min", 0.2), ("max", 0.8)])
def test_staffing_follows_the_model_the_weights_and_the_crews_preferences(model, quality):
    task = Task(
        "a",
        {"r1": 4, "h1": 6},
        quality={"r1": 0.2, "h1": 0.5},
        workload={"r1": 1},
        supervision_quality={"h2": 0.8},
        supervision_workload={"h2": 0.5},
        preference={"h1": 0.25, "h2": 1},
    )
    problem = Problem([R1, H1, H2], [task], weights=Weights(3, 2, 4), quality_model=model)
    mode = make_mode(problem, task, ["r1", "h1"], ["h2"])
    assert (mode.duration, mode.quality, mode.cost) == pytest.approx((6, quality, 6 - 2 * quality - 0.25))
    assert problem.cost_per_second == 0.5


@pytest.mark.parametrize(("switching_cost", "agent", "cost"), [(0.2, "r1", -0.3), (0.6, "h1", 0)])
def test_a_human_keeps_a_task_unless_the_gain_pays_for_the_switch(switching_cost, agent, cost):
    problem = Problem([R1, H1], [Task("a", {"r1": 1, "h1": 2})])
    situation = Situation(shown={"a": Assignment("a", ("h1",), (), 0, 2)}, switching_cost=switching_cost)
    plan = Planner("highs", 10).plan(problem, situation)
    assert plan.tasks[0].agents == (agent,)
    assert plan.cost == pytest.approx(cost)
    assert plan.bound == pytest.approx(cost)


def test_options_are_written_only_when_they_are_set():
    assert not any(key in problem_json(parse_problem(DOCUMENT)) for key in ("weights", "quality_model", "preference"))
    problem = parse_problem(json.loads(problem_json(parse_problem(DOCUMENT | OPTIONS))))
    assert problem.weights == Weights(quality=2)
    assert problem.quality_model == "max"
    assert problem.tasks[0].preference == {"h1": -0.5}
    assert solve(problem).cost == pytest.approx(-1.5)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Weights(quality=-1), "weights.quality: must be a finite number of at least 0"),
        (lambda: Problem([], [], weights={"quality": 1}), "weights: must be a Weights"),
        (lambda: Problem([], [], quality_model="mean"), "unknown model 'mean'"),
        (lambda: Problem([H1], [Task("a", {}, preference={"h1": -2})]), "between -1 and 1, not -2"),
        (lambda: Problem([R1], [Task("a", {}, preference={"r1": -1})]), "only humans have preferences"),
        (lambda: Situation(switching_cost=-1), "switching_cost: must be"),
    ],
)
def test_a_wrong_option_is_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()
