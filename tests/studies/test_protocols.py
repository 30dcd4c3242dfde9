"""The paper's own protocol, and one price for defects."""

from dataclasses import replace

import pytest

import cosim
from cosim.execution.event_log import EventLog
from cosim.execution.run.dispatcher import Dispatcher
from cosim.execution.run.without_physics import Disturbances
from cosim.studies.trial import PAPER_READINGS, PaperOutcomes, score, with_random_qualities
from tests import commands
from tests.conftest import ROOT
from tests.problems import H1, R1

STOOL = ROOT / "scenes" / "stool.problem.toml"
TWO = cosim.Problem(
    [R1, H1],
    [
        cosim.Task(name, {"r1": 10}, group="g", after=after, workload={"r1": 0.5})
        for name, after in (("a", []), ("b", ["a"]))
    ],
    min_quality=0.8,
    time_scale=100,
)


def test_under_the_papers_protocol_qualities_are_drawn_by_task_and_split_in_a_crew(assembly):
    drawn = [with_random_qualities(assembly.problem, 0.2, seed, PAPER_READINGS) for seed in range(30)]
    assert drawn[0].by_name["1"].quality != drawn[0].by_name["2"].quality
    assert sum(problem.by_name["5"].quality["r1"] for problem in drawn) / 30 == pytest.approx(0.4, abs=0.05)


def test_there_an_estimate_becomes_the_truth_and_an_unsupervised_result_keeps_the_minimum():
    dispatcher = Dispatcher(cosim.Coordinator(TWO, policy="always"), EventLog(["h1"]))
    outcomes = PaperOutcomes(1, Disturbances(0, 0, 0), readings=PAPER_READINGS)
    outcomes.follow(dispatcher)
    dispatcher.start(dispatcher.coordinator.ready()[0], 0)
    dispatcher.finish("a", 20, quality=0.3, intervened=False)
    realised = outcomes.realise(TWO.by_name["b"], dispatcher.coordinator.ready()[0], TWO, 0)
    assert realised.duration == {"r1": 20}
    assert realised.quality == {"r1": pytest.approx(0.8)}


def events(*attempts):
    found = []
    for name, start, end, quality in attempts:
        found.append({"kind": "start", "time": start, "task": name, "agents": ["r1"], "supervisors": []})
        found.append({"kind": "finish", "time": end, "task": name, "error": 0, "quality": quality, "intervened": False})
    return found


def test_a_defect_costs_the_same_whether_it_is_reworked_or_left():
    left = events(("a", 0, 10, 0.5), ("b", 12, 22, 0.9))
    reworked = events(("a", 0, 10, 0.5), ("a", 10, 17, 0.6), ("a", 17, 25, 0.9), ("b", 27, 37, 0.9))
    scores = [score(each, TWO, measured=True, priced_by=TWO) for each in (left, reworked)]
    assert [each["cost"] for each in scores] == pytest.approx([0.22 + 1 - 1.4 + 0.6] * 2)
    assert [(each["defects"], each["below_minimum"], each["makespan"]) for each in scores] == [(1, 1, 22), (1, 0, 37)]


def test_assured_brings_the_price_for_all_and_leaves_their_costs_as_the_option_does(tmp_path):
    problem = replace(cosim.load_problem(STOOL), min_quality=0.8)
    both, alone = (
        cosim.run_campaign(problem, trials=6, out=tmp_path / name, quality_sigma=0.2, **keys).summary["policies"]
        for name, keys in (("both", {"policies": ["assured"]}), ("alone", {"price_defects": True}))
    )
    assert both["static"] == alone["static"]
    assert both["reallocate"] == alone["reallocate"]
    assert (
        both["assured"]["mean_below_minimum"] < both["static"]["mean_below_minimum"] == both["static"]["mean_defects"]
    )


def test_the_protocol_is_an_option_and_trials_of_two_protocols_are_never_mixed(tmp_path):
    options = ("campaign", STOOL, "--trials", 2, "--jobs", 1, "--out", tmp_path)
    assert commands.cosim(*options, "--protocol", "paper", "--policy", "assured").returncode == 0
    assert cosim.open_campaign(tmp_path).summary["design"]["protocol"] == "paper"
    with pytest.raises(cosim.InputError, match="holds a campaign with another"):
        cosim.run_campaign(STOOL, trials=2, policies=["assured"], out=tmp_path)
    with pytest.raises(cosim.InputError, match="so --persistence has no place"):
        cosim.run_campaign(STOOL, protocol="paper", persistence=0.5, out=tmp_path / "other")


def test_the_oracle_goes_on_where_an_outcome_leaves_no_crew_at_the_minimum(tmp_path):
    settings = {"policies": ["oracle"], "price_defects": True, "initial_sigma": 0, "quality_sigma": 0.5}
    oracle = cosim.run_campaign(TWO, trials=4, out=tmp_path, **settings).summary["policies"]["oracle"]
    assert oracle["completed"] == 4
    assert oracle["mean_defects"] > 0
