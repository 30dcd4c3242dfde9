"""A user's own policy: in the loop, in runs, in campaigns and on the command line."""

import json
from dataclasses import replace

import pytest

import cosim
from cosim.studies.trial import fingerprint
from tests import commands
from tests.conftest import ROOT
from tests.problems import H1, R1
from tests.scenes import BENCH

SUPERVISABLE = {"quality": {"r1": 0.85}, "supervision_quality": {"h1": 1.0}, "supervision_workload": {"h1": 1.2}}
CHAIN = cosim.Problem(
    [R1, H1],
    [cosim.Task("a", {"r1": 10}, **SUPERVISABLE), cosim.Task("b", {"r1": 10}, after=["a"], **SUPERVISABLE)],
    min_quality=0.8,
)
MODULE = """
import cosim

class Eager(cosim.PaperPolicy):
    def trigger(self, state):
        return cosim.Trigger("drift", "I like to")
"""


class Eager(cosim.PaperPolicy):
    def __init__(self):
        self.asked = 0

    def trigger(self, state):
        self.asked += 1
        assert len(state.finished) == self.asked
        return cosim.Trigger("drift", "I like to")


class Answering:
    """It has the two methods, and no base class."""

    def __init__(self, answer):
        self.plan = answer

    def trigger(self, state):
        return None


def by_r1(*names):
    return [cosim.Assignment(name, ["r1"]) for name in names]


def test_a_plan_for_a_changed_problem_is_costed_and_bounded_on_the_real_one():
    best = cosim.solve(CHAIN)
    plan = cosim.Coordinator(CHAIN, policy=Answering(lambda s: s.solve(min_quality=5))).plan
    assert [task.supervisors for task in (*best.tasks, *plan.tasks)] == [(), (), ("h1",), ("h1",)]
    assert plan.status == "feasible"
    assert plan.proved_by is None
    assert plan.cost == pytest.approx(best.cost + 2 * 0.2)
    assert plan.bound <= best.cost


def test_assignments_get_their_times_from_their_order():
    plan = cosim.Coordinator(CHAIN, policy=Answering(lambda _: by_r1("a", "b"))).plan
    assert plan.tasks == cosim.solve(CHAIN).tasks


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (by_r1("a"), r"exactly once: missing \['b'\]"),
        ([*by_r1("a"), cosim.Assignment("b", "r1")], "must be lists of names"),
        (by_r1("b", "a"), "'b' is listed before 'a'"),
        ([*by_r1("a"), cosim.Assignment("b", ("h1",), (), 0, 0)], "'h1' cannot do task 'b'"),
        (None, "must return a Plan or a list of Assignment, not None"),
    ],
)
def test_a_plan_that_cannot_be_carried_out_is_refused(answer, message):
    with pytest.raises(cosim.PolicyError, match=f"policy Answering.*{message}"):
        cosim.Coordinator(CHAIN, policy=Answering(lambda _: answer))


def test_a_wrong_trigger_ends_the_run_with_its_folder_whole(tmp_path):
    class Yes(cosim.PaperPolicy):
        def trigger(self, state):
            return True

    with pytest.raises(cosim.CosimError, match="must return a Trigger or None, not True"):
        cosim.simulate(CHAIN, policy=Yes, out=tmp_path)
    assert cosim.open_run(tmp_path).status == "failed"


def test_the_rows_of_a_solved_plan_keep_their_order_and_an_unchanged_problem_keeps_its_proof(caplog):
    backwards = replace(CHAIN, tasks=CHAIN.tasks[::-1], method="milp")
    best = cosim.solve(backwards)
    same = cosim.Coordinator(backwards, policy=Answering(lambda state: state.solve(min_quality=0.8))).plan
    assert same.proved_by == best.solver
    assert caplog.text == ""
    assert cosim.Coordinator(backwards, policy=Answering(lambda s: list(s.solve().tasks))).plan.tasks == best.tasks
    assert "policy Answering makes plans of its own" in caplog.text


def test_a_policy_may_change_its_copy_of_the_problem_and_no_other():
    def pessimistic(state):
        for task in state.problem.tasks:
            task.quality["r1"] = 0.5
        return state.solve()

    loop = cosim.Coordinator(CHAIN, policy=Answering(pessimistic))
    assert [task.supervisors for task in loop.plan.tasks] == [("h1",)] * 2
    assert [task.quality for task in (*CHAIN.tasks, *loop.problem.tasks)] == [{"r1": 0.85}] * 4


def test_it_is_told_why_it_plans_and_is_not_asked_when_nothing_can_be_planned():
    causes = []
    loop = cosim.Coordinator(CHAIN, policy=Answering(lambda state: causes.append(state.cause) or state.solve()))
    loop.leave("r1", 1)
    loop.join("r1", 2)
    assert causes == [None, cosim.Trigger("agents", "r1 joined")]


def test_a_mistake_inside_a_policy_is_the_policys_and_not_the_callers():
    with pytest.raises(cosim.PolicyError, match="'time_limit' is no field of a problem"):
        cosim.Coordinator(CHAIN, policy=Answering(lambda state: state.solve(time_limit=1)))
    with pytest.raises(cosim.InputError, match="has no method trigger"):
        cosim.Coordinator(CHAIN, policy=type("Half", (cosim.Policy,), {"plan": cosim.PaperPolicy.plan}))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("margin = 0.1", "margin = 0.2"),
        ("LIMIT = 3", "LIMIT = 4"),
        ("workload=0", "workload=2"),
        ("> LIMIT", "< LIMIT"),
    ],
)
def test_a_campaign_tells_two_versions_of_a_class_from_a_notebook_apart(old, new):
    cell = """
LIMIT = 3
class Mine(cosim.PaperPolicy):
    margin = 0.1
    def __init__(self):
        self.weights = cosim.Weights(workload=0)
    def trigger(self, state):
        return super().trigger(state) if state.time > LIMIT else None
"""

    def fingerprint_of(code):
        exec(code, names := {"cosim": cosim, "__name__": "notebook"})
        return fingerprint({"mine": names["Mine"]})

    assert fingerprint_of(cell) == fingerprint_of("\n" + cell) != fingerprint_of(cell.replace(old, new))


def test_it_runs_in_physics(tmp_path):
    run = cosim.run_scene(BENCH, policy=(eager := Eager()), out=tmp_path)
    details = [row["detail"] for row in run.reallocation_table().records]
    assert run.status == "completed"
    assert details == ["I like to"] * eager.asked
    assert eager.asked > 0


@pytest.mark.parametrize("jobs", [1, 2])
def test_each_trial_gets_a_fresh_copy_in_any_process(jobs, tmp_path):
    study = cosim.run_campaign(CHAIN, trials=3, policies={"mine": Eager(), "ours": "always"}, jobs=jobs, out=tmp_path)
    mine, ours = study.policy_table().records[2:]
    assert mine == ours | {"policy": "mine"}
    assert mine["reallocations"] == 1


def test_a_campaign_refuses_what_it_could_not_tell_apart_or_send(tmp_path):
    class Local(cosim.PaperPolicy):
        pass

    with pytest.raises(cosim.InputError, match="the name 'Eager' is taken"):
        cosim.run_campaign(CHAIN, policies=[Eager(), Eager()], out=tmp_path)
    with pytest.raises(cosim.InputError, match="put it in a module, or use jobs=1"):
        cosim.run_campaign(CHAIN, policies=[Local], jobs=2, out=tmp_path)


@pytest.mark.long
def test_the_command_line_takes_it_by_name_and_never_mixes_two_versions(tmp_path):
    (tmp_path / "mine.py").write_text(MODULE)
    stool = ROOT / "scenes" / "stool.problem.toml"
    assert "as I like to" in commands.cosim("simulate", stool, "--policy", "mine:Eager", cwd=tmp_path).stderr
    campaign = ("campaign", stool, "--policy", "mine:Eager", "--trials", 2, "--jobs", 2, "--out", "study")
    assert "mine:Eager" in commands.cosim(*campaign, cwd=tmp_path).stdout
    assert commands.cosim(*campaign, cwd=tmp_path).returncode == 0
    (tmp_path / "mine.py").write_text(MODULE.replace("I like to", "I have changed"))
    refused = commands.cosim(*campaign, cwd=tmp_path)
    assert refused.returncode == 2
    assert "with another policy" in refused.stderr


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("papr", "did you mean 'paper'"),
        ("no_such_module:Eager", "cannot import no_such_module"),
        ("mine.py:Eager", "name a module as `import` would"),
        (f"{__name__}:Eagre", "did you mean 'Eager'"),
        (f"{__name__}:Answering", "it has no method plan"),
        ("threshold=-1", "a number of at least 0"),
    ],
)
def test_a_wrong_name_says_why(name, message):
    with pytest.raises(cosim.InputError, match=message):
        cosim.Coordinator(CHAIN, policy=name)


def test_a_recording_never_makes_cosim_import_its_policy(tmp_path):
    header = {"format": 1, "live": ["h1"], "settings": {"loop": {"policy": "mine:Eager"}, "physics": {}}}
    (tmp_path / "input.jsonl").write_text(json.dumps(header) + "\n")
    with pytest.raises(cosim.InputError, match="was played with the policy mine:Eager; give that as --policy"):
        cosim.run_scene(recorded=tmp_path)
