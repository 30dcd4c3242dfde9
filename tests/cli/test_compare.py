import json
from copy import deepcopy
from xml.etree import ElementTree

import pytest

from cosim.files.run_folder import read_summary
from cosim.studies.comparison import Tolerances, compare
from tests.commands import cosim
from tests.conftest import ROOT

NOMINAL = ROOT / "tests" / "baselines" / "nominal"


def swap_first_two_of_r1(summary):
    a, b = [task for task in summary["tasks"] if task["agents"] == ["r1"]][:2]
    a["name"], b["name"] = b["name"], a["name"]


@pytest.mark.parametrize(
    ("check", "alter"),
    [
        ("status", lambda s: s.update(status="failed")),
        ("collisions", lambda s: s.update(collisions=1)),
        ("assignments", lambda s: s["tasks"].pop()),
        ("assignments", lambda s: s["tasks"][-1].update(supervisors=["h2"])),
        ("order", swap_first_two_of_r1),
        ("times", lambda s: s["tasks"][-1].update(end=s["tasks"][-1]["end"] + 1.1)),
        ("errors", lambda s: s["tasks"][0].update(error=s["tasks"][0]["error"] + 0.004)),
        ("errors", lambda s: s["tasks"][0].update(error=None)),
        ("quality", lambda s: s["tasks"][0].update(quality=s["tasks"][0]["quality"] - 0.04)),
        ("shortfalls", lambda s: s["shortfalls"].update({"9": 0.5})),
        ("reallocations", lambda s: s["reallocations"].append({"time": 1, "reason": "drift"})),
        ("reallocations", lambda s: s["reallocations"][0].update(time=0)),
    ],
)
def test_each_kind_of_difference_is_found(check, alter):
    baseline = read_summary(NOMINAL)
    run = deepcopy(baseline)
    run["tasks"][-1]["start"] += 0.9
    assert not any(compare(baseline, run, Tolerances(1, 0.003, 0.03)).values())
    alter(run)
    assert compare(baseline, run, Tolerances(1, 0.003, 0.03))[check]


def test_a_missed_minimum_is_found_against_a_baseline_that_does_not_list_them(tmp_path):
    baseline = json.loads((NOMINAL / "summary.json").read_text())
    for key in ("below_minimum", "min_quality"):
        baseline.pop(key, None)
    missed = {task["name"]: task["quality"] for task in baseline["tasks"] if task["quality"] < 0.8}
    good = next(task["name"] for task in baseline["tasks"] if task["name"] not in missed)
    summaries = {
        "old": baseline,
        "same": baseline | {"min_quality": 0.8, "below_minimum": missed},
        "worse": baseline | {"min_quality": 0.8, "below_minimum": missed | {good: 0.79}},
    }
    outputs = {}
    for name, summary in summaries.items():
        (tmp_path / name).mkdir()
        (tmp_path / name / "summary.json").write_text(json.dumps(summary))
        outputs[name] = cosim("compare", tmp_path / "old", tmp_path / name)
    assert [result.returncode for result in outputs.values()] == [0, 0, 1]
    assert "below_minimum: not checked" in outputs["old"].stdout
    assert "below_minimum: same" in outputs["same"].stdout
    assert f"task {good} ended below the minimum now (0.79), and not in the baseline" in outputs["worse"].stdout


@pytest.mark.long
def test_the_gate_fails_when_behaviour_changes(tmp_path):
    scene = (ROOT / "scenes" / "assembly.toml").read_text().replace("speed = 0.05 ", "speed = 0.052 ")
    (tmp_path / "faster.toml").write_text(scene)
    cosim("run", tmp_path / "faster.toml", "--headless", "--solver", "highs", "--out", tmp_path / "run")
    result = cosim("compare", NOMINAL, tmp_path / "run", "--junit", tmp_path / "junit.xml")
    assert result.returncode == 1
    assert "times: DIFFERS" in result.stdout
    assert "collisions: same" in result.stdout
    suite = ElementTree.parse(tmp_path / "junit.xml").getroot()
    assert "tolerance 1 s" in suite.find("testcase[@name='times']/failure").text
    assert int(suite.get("failures")) == len(suite.findall("testcase/failure"))
    assert cosim("compare", tmp_path / "run", tmp_path / "run").returncode == 0


def test_a_folder_that_is_no_run_is_bad_input(tmp_path):
    (tmp_path / "summary.json").write_text(json.dumps({"format": 1, "trials": 5}))
    result = cosim("compare", NOMINAL, tmp_path)
    assert result.returncode == 2
    assert "summary.json: status: is missing" in result.stderr
