"""Policies that rework and learn, written with public names alone, and the rule that keeps all policies alike."""

import ast
import json
import re
from dataclasses import dataclass, field, replace

import pytest

import cosim
from tests.conftest import ROOT
from tests.scenes import document

ROBOTS = [cosim.Agent("r1", "robot"), cosim.Agent("r2", "robot")]
PAIR = cosim.Problem(
    ROBOTS,
    [
        cosim.Task("a", {"r1": 10, "r2": 15}, group="g", quality={"r1": 0.85, "r2": 0.85}),
        cosim.Task("b", {"r1": 10, "r2": 15}, group="g", quality={"r1": 0.85, "r2": 0.85}, after=["a"]),
    ],
    min_quality=0.8,
)


@dataclass(frozen=True)
class SlowestSeen(cosim.Estimates):
    """It expects of each agent the longest time that it has taken for any task."""

    seconds: dict[str, float] = field(default_factory=dict)

    def after(self, report, given):
        longest = {agent: max(report.seconds or 0.0, self.seconds.get(agent, 0.0)) for agent in report.done.agents}
        return replace(self, seconds=self.seconds | longest)

    def current(self, task):
        return replace(task, duration={a: max(s, self.seconds.get(a, 0.0)) for a, s in task.duration.items()})


class SecondOpinion:
    """It has no base class, learns in its own way, and gives a missed task to someone else if it can."""

    reworks = True
    estimates_type = SlowestSeen

    def trigger(self, state):
        return cosim.Trigger("drift", "times have changed") if state.delta > 0.01 else None

    def plan(self, state):
        tasks = []
        for task in state.problem.tasks:
            tried = {agent for miss in state.misses.get(task.name, ()) for agent in miss.agents}
            others = {agent: seconds for agent, seconds in task.duration.items() if agent not in tried}
            tasks.append(replace(task, duration=others or task.duration))
        return state.solve(tasks=tasks)


class Untimed(cosim.BayesianEstimates):
    """It believes no clock."""

    def after(self, report, given):
        return super().after(replace(report, done=replace(report.done, end=report.done.start)), given)


class Stubborn(cosim.AssuredPolicy):
    estimates_type = Untimed

    def rework_cost(self, problem, task):
        return 2 * super().rework_cost(problem, task)


class Unchanged(cosim.AssuredPolicy):
    pass


OWN = pytest.mark.parametrize("policy", [SecondOpinion, Stubborn])


def after_first_task(policy, quality, seconds=10, **options):
    loop = cosim.Coordinator(PAIR, policy=policy, **options)
    loop.start("a", 0)
    return loop, loop.finish("a", seconds, quality=quality)


@OWN
def test_a_missed_task_is_done_again_by_someone_else(policy):
    loop, review = after_first_task(policy, 0.3)
    assert review.reworks == {"a": 0.3}
    assert [(row.name, row.agents) for row in loop.ready()] == [("a", ("r2",))]


@OWN
def test_it_gives_up_after_the_last_attempt(policy):
    loop, review = after_first_task(policy, 0.3, attempts=1)
    assert review.below_minimum == {"a": 0.3}
    assert loop.blocked.keys() == {"a", "b"}


@pytest.mark.parametrize(("policy", "seconds", "crew"), [(SecondOpinion, 40, ("r2",)), (Stubborn, 10, ("r1",))])
def test_it_plans_with_what_it_has_learned_in_its_own_way(policy, seconds, crew):
    loop, _ = after_first_task(policy, 0.9, seconds=40)
    assert loop.problem.by_name["b"].duration["r1"] == seconds
    assert loop.ready()[0].agents == crew


@OWN
def test_a_loaded_coordinator_goes_on_as_the_saved_one(policy, tmp_path):
    loop, _ = after_first_task(policy, 0.3, seconds=12)
    loop.save(tmp_path / "loop.json")
    loaded = cosim.Coordinator.load(tmp_path / "loop.json", policy=policy)
    for each in (loop, loaded):
        each.start("a", 12)
        each.finish("a", 30, quality=0.9)
    assert loop.problem != PAIR
    assert loaded.problem == loop.problem
    assert loaded.waiting == loop.waiting


def test_a_file_is_refused_for_a_policy_that_learns_otherwise(tmp_path):
    cosim.Coordinator(PAIR, policy=SecondOpinion).save(tmp_path / "loop.json")
    with pytest.raises(cosim.InputError, match="whose estimates are of another kind"):
        cosim.Coordinator.load(tmp_path / "loop.json", policy="paper")


def test_estimates_that_could_not_be_loaded_are_not_saved(tmp_path):
    @dataclass(frozen=True)
    class ByPair(cosim.Estimates):
        seen: dict[tuple[str, str], float] = field(default_factory=lambda: {("a", "r1"): 1.0})

    loop = cosim.Coordinator(PAIR, policy=type("Mine", (cosim.PaperPolicy,), {"estimates_type": ByPair}))
    with pytest.raises(cosim.PolicyError, match="its estimates cannot be saved as JSON"):
        loop.save(tmp_path / "loop.json")


@OWN
def test_a_simulated_run_reworks_and_its_report_says_so(policy, tmp_path):
    run = cosim.simulate(PAIR, policy=policy, seed=1, quality_sigma=0.2, attempts=20, out=tmp_path)
    assert run.reworks
    assert run.below_minimum == {}
    assert "<dt>Reworks</dt>" in (tmp_path / "report.html").read_text(encoding="utf-8")


@OWN
def test_a_run_in_physics_reworks(policy, tmp_path):
    scene = document(ROOT / "tests" / "data" / "far_off.toml") | {"format": 2}
    scene["arms"][0]["error"] = {"bias": [0.05, 0]}
    reach = {"low": [-0.7, -0.6, 0], "high": [0.7, 0.35, 0.6]}
    scene["humans"] = [{"name": "ada", "rest": [0, -0.45, 0.15], "reach": reach}]
    scene["parts"][0]["workload"] = {"ada": 1}
    run = cosim.run_scene(cosim.build_scene(scene), policy=policy, out=tmp_path)
    assert [task.agents for task in (*run.tasks, *run.reworks)] == [("arm",), ("ada",)]
    assert run.below_minimum == {}


def test_a_campaign_prices_their_defects_and_a_bare_subclass_is_the_built_in_policy(tmp_path):
    design = {"trials": 6, "initial_sigma": 0, "quality_sigma": 0.2}
    study = cosim.run_campaign(PAIR, policies=[SecondOpinion, Stubborn, Unchanged], out=tmp_path / "own", **design)
    built_in = cosim.run_campaign(PAIR, policies=["assured"], out=tmp_path / "built_in", **design)
    figures = study.summary["policies"]
    assert figures["Unchanged"] == built_in.summary["policies"]["assured"]
    assert figures["SecondOpinion"]["mean_defects"] > figures["SecondOpinion"]["mean_below_minimum"]
    assert figures["Stubborn"]["completed"] == 6


def test_a_subclass_of_assured_decides_when_to_plan():
    class Deaf(cosim.AssuredPolicy):
        def trigger(self, state):
            super().trigger(state)

    assert after_first_task(Unchanged, 0.9, seconds=40)[1].reallocation is not None
    assert after_first_task(Deaf, 0.9, seconds=40)[1].reallocation is None


def test_a_subclass_of_assured_decides_the_plan_and_has_it_checked():
    class AllTo(cosim.AssuredPolicy):
        def __init__(self, agent):
            self.agent = agent

        def plan(self, state):
            return [replace(row, agents=(self.agent,)) for row in super().plan(state).tasks]

    assert cosim.Coordinator(PAIR, policy=AllTo("r2")).plan.makespan == 30
    with pytest.raises(cosim.PolicyError, match="cannot be carried out"):
        cosim.Coordinator(PAIR, policy=AllTo("r3"))


def test_an_edited_plan_of_assured_may_count_on_a_hung_robot_sooner_than_wait_for_another():
    class Copying(cosim.AssuredPolicy):
        def plan(self, state):
            return list(super().plan(state).tasks)

    loop = cosim.Coordinator(PAIR, policy=Copying, absent={"r2": 1000.0})
    loop.start("a", 0)
    assert loop.tick(20).overdue == ("a",)
    assert [row.agents for row in loop.waiting] == [("r1",)]


@pytest.mark.parametrize(("watches_clock", "crews"), [(False, [("r2",)]), (True, [])])
def test_any_policy_may_wait_for_someone_who_is_due_back(watches_clock, crews):
    policy = type("Mine", (cosim.PaperPolicy,), {"watches_clock": watches_clock})
    loop = cosim.Coordinator(PAIR, policy=policy, absent={"r1": 1.0})
    assert [row.agents for row in loop.ready()] == crews


@pytest.mark.parametrize(("continuous", "is_announced"), [(False, True), (True, False)])
def test_any_policy_may_keep_quiet_about_a_plan_that_changes_nothing(continuous, is_announced):
    class Eager(cosim.PaperPolicy):
        def trigger(self, state):
            return cosim.Trigger("drift", "I like to")

    Eager.continuous = continuous
    assert (after_first_task(Eager, 0.9)[1].reallocation is not None) == is_announced


@pytest.mark.parametrize(
    ("hooks", "message"),
    [
        ({"reworks": lambda self: False}, "`reworks` must be True or False"),
        ({"estimates_type": SlowestSeen()}, "must be a subclass of cosim.Estimates"),
        ({"estimates_type": type("Loose", (cosim.Estimates,), {"__init__": print})}, "Loose must be a dataclass"),
        ({"unused_options": ("solver",)}, "`unused_options` must list some of threshold"),
    ],
)
def test_a_wrong_hook_says_why(hooks, message):
    with pytest.raises(cosim.InputError, match=message):
        cosim.Coordinator(PAIR, policy=type("Mine", (cosim.PaperPolicy,), hooks))


def test_estimates_that_return_nothing_leave_the_report_untaken():
    forgetful = type("Forgetful", (cosim.Estimates,), {"after": lambda *_: None})
    loop = cosim.Coordinator(PAIR, policy=type("Mine", (cosim.PaperPolicy,), {"estimates_type": forgetful}))
    loop.start("a", 0)
    with pytest.raises(cosim.PolicyError, match="must return new estimates of its own type, not None"):
        loop.finish("a", 10)
    assert list(loop.status.running) == ["a"]


def test_estimates_may_not_change_who_can_do_a_task():
    strict = type("Strict", (cosim.Estimates,), {"current": lambda _, task: replace(task, duration={"r1": 10})})
    with pytest.raises(cosim.PolicyError, match="must return task 'a' with the same agents"):
        cosim.Coordinator(PAIR, policy=type("Mine", (cosim.PaperPolicy,), {"estimates_type": strict}))


def test_a_fork_goes_its_own_way():
    loop = cosim.Coordinator(PAIR)
    loop.start("a", 0)
    status = loop.status
    assert loop.fork("static").finish("a", 40).reallocation is None
    assert loop.finish("a", 40).reallocation is not None
    assert list(status.running) == ["a"]
    with pytest.raises(cosim.InputError, match="its estimates are of another kind"):
        loop.fork("assured")


def test_only_a_policy_whose_name_does_not_tell_them_has_its_hooks_stored(tmp_path):
    for name, policy in {"built_in": "assured", "own": Unchanged}.items():
        cosim.simulate(PAIR, policy=policy, out=tmp_path / name)
    built_in, own = (json.loads((tmp_path / name / "summary.json").read_text()) for name in ("built_in", "own"))
    assert "hooks" not in built_in
    assert own["hooks"]["reworks"]


# "paper" is left out of the names, as it is also the default of stored files and a campaign's protocol.
NAMES = {"assured", "static", "always", "greedy", "reallocate"}
CLASSES = re.compile(r"(Paper|Assured|Static|Always|Greedy|Threshold|Bayesian)(Policy|Estimates)")


def questions(source):
    """Return the code that asks which policy is on: by its name, by its class, or by a flag that is named after it."""
    found = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Compare):
            code = ast.unparse(node)
            operands = [each for side in (node.left, *node.comparators) for each in getattr(side, "elts", [side])]
            texts = {each.value for each in operands if isinstance(each, ast.Constant)}
            is_question = bool(CLASSES.search(code) or "assured" in texts or (texts & NAMES and "polic" in code))
        elif isinstance(node, ast.Call) and getattr(node.func, "id", "") in ("isinstance", "issubclass"):
            is_question = bool(CLASSES.search(ast.unparse(node)))
        else:
            is_question = any("assured" in (getattr(node, key, None) or "").lower() for key in ("id", "attr", "arg"))
        if is_question:
            found.append(ast.unparse(node))
    return found


@pytest.mark.parametrize(
    "source",
    ['name == "assured"', 'policy in ("greedy",)', "isinstance(x, AssuredPolicy)", "loop.is_assured", "p != ASSURED"],
)
def test_the_guard_knows_such_a_question(source):
    assert questions(source)


def test_no_module_outside_the_policies_asks_which_one_is_on():
    package = ROOT / "cosim"
    modules = [path for path in package.rglob("*.py") if package / "control" / "policies" not in path.parents]
    asked = {path: questions(path.read_text(encoding="utf-8")) for path in modules}
    for path in package.rglob("*.jinja"):
        asked[path] = re.findall(r"policy\S*\s*(?:==|!=|in [(\[]).*", path.read_text(encoding="utf-8"))
    assert {str(path): found for path, found in asked.items() if found} == {}
