import csv
import json
import subprocess
import sys
import time
from contextlib import ExitStack
from dataclasses import replace

import pytest

from cosim import load_problem
from cosim.execution.run.without_physics import Disturbances, Outcomes
from cosim.studies.campaign import paired
from cosim.studies.trial import Design, Trials, named_policies
from tests.commands import cosim, finish, start
from tests.conftest import ROOT
from tests.scenes import BENCH

STOOL = ROOT / "scenes" / "stool.problem.toml"
POLICIES = ("static", "reallocate", "always", "greedy", "oracle")
DESIGN = Design(1, POLICIES, "auto", 10, 0.15, 0.2, Disturbances())
COUNT = 60


def campaign(folder, *options):
    return ("campaign", STOOL, "--trials", COUNT, "--solver", "highs", "--out", folder, *options)


def finished_trials(folder):
    path = folder / "trials.jsonl"
    return [json.loads(line)["trial"] for line in path.read_text().split("\n")[1:-1]] if path.exists() else []


def wait_for_trials(process, folder, count):
    while len(finished_trials(folder)) < count and process.poll() is None:
        time.sleep(0.005)


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    folder = tmp_path_factory.mktemp("campaign")
    assert cosim(*campaign(folder, "--jobs", 1)).returncode == 0
    return folder


def test_the_first_plan_stays_feasible_and_knowing_the_outcomes_is_never_worse(assembly):
    for number in range(4):
        runs = Trials(DESIGN, assembly.problem, named_policies(POLICIES)).run(number)["policies"]
        assert all(run["completed"] for run in runs.values())
        assert (
            runs["static"]["below_minimum"] == runs["oracle"]["below_minimum"] == runs["static"]["reallocations"] == 0
        )
        assert all(runs["oracle"]["cost"] <= run["cost"] + 1e-6 for run in runs.values() if not run["below_minimum"])
        assert runs["static"]["deltas"][0] == runs["reallocate"]["deltas"][0]
        assert runs["static"]["deltas"][-1] == 0
        assert runs["always"]["reallocations"] >= 12


def test_with_no_disturbances_every_planning_policy_has_the_first_plans_cost():
    design = replace(DESIGN, initial_sigma=0, disturbances=Disturbances(0, 0, 0, 0))
    runs = Trials(design, load_problem(STOOL), named_policies(POLICIES)).run(1)["policies"]
    assert runs["static"]["cost"] == pytest.approx(json.loads(cosim("plan", STOOL, "--json").stdout)["cost"])
    assert {round(runs[name]["cost"], 9) for name in POLICIES if name != "greedy"} == {round(runs["static"]["cost"], 9)}
    assert runs["greedy"]["cost"] >= runs["static"]["cost"]


def test_persistent_disturbances_are_common_to_a_group():
    left, right = load_problem(STOOL).tasks[:2]
    for persistence, alike in ((0, False), (1, True)):
        outcomes = Outcomes(1, Disturbances(persistence=persistence))
        workloads = [outcomes.actual(task, ["h1"]).workload["h1"] for task in (left, right)]
        assert (workloads[0] == workloads[1]) == alike


def test_a_paired_interval_is_students():
    assert paired([3, 5, 10], [2, 3, 7]) == pytest.approx({"difference": 2, "interval": 4.302653 / 3**0.5})


def test_the_folder_has_the_summary_table_plots_and_report(reference):
    summary = json.loads((reference / "summary.json").read_text())
    rows = [row for row in csv.DictReader((reference / "trials.csv").open()) if row["policy"] == "reallocate"]
    assert summary["trials"] == len(rows) == COUNT
    assert summary["policies"]["reallocate"]["mean_cost"] == pytest.approx(sum(float(r["cost"]) for r in rows) / COUNT)
    assert summary["policies"]["static"].keys() >= {"mean_delta", "mean_cost", "std_cost", "mean_reallocations"}
    assert {"delta.png", "cost.png", "report.html"} <= {path.name for path in reference.iterdir()}
    refused = cosim(*campaign(reference, "--seed", 2))
    assert refused.returncode == 2
    assert "with another seed" in refused.stderr


@pytest.mark.long
def test_a_killed_campaign_goes_on_without_repeating_or_losing_a_trial(tmp_path, reference):
    process = start(*campaign(tmp_path, "--jobs", 2))
    wait_for_trials(process, tmp_path, 5)
    process.kill()
    finish(process, seconds=30)  # which also waits for the workers, as they hold its pipes
    before = finished_trials(tmp_path)
    with (tmp_path / "trials.jsonl").open("a") as file:
        file.write('{"trial": 59, "poli')
    result = cosim(*campaign(tmp_path, "--jobs", 2))
    assert f"{COUNT - len(before)} of {COUNT} trials to run" in result.stderr
    assert sorted(finished_trials(tmp_path)) == list(range(1, COUNT + 1))
    assert (tmp_path / "trials.csv").read_text() == (reference / "trials.csv").read_text()


@pytest.mark.long
def test_a_cluster_that_loses_a_worker_gives_the_same_results(tmp_path, reference):
    pytest.importorskip("distributed", reason="the cluster extra is not installed")
    contact = tmp_path / "scheduler.json"
    with ExitStack() as stack:

        def dask(*arguments):
            command = [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1", "--scheduler-file", contact]
            command += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
            process = stack.enter_context(subprocess.Popen(command, cwd=ROOT, stderr=subprocess.DEVNULL))
            stack.callback(process.kill)
            return process

        dask("scheduler", "--port", "0")
        workers = [dask("worker", "--no-nanny", "--nthreads", "1") for _ in range(2)]
        from distributed import Client

        with Client(scheduler_file=str(contact), timeout=60) as client:
            client.wait_for_workers(2, timeout=60)
            address = client.scheduler.address
        process = start(*campaign(tmp_path / "out", "--scheduler", address))
        wait_for_trials(process, tmp_path / "out", 5)
        workers[0].kill()
        assert len(finished_trials(tmp_path / "out")) < COUNT
        assert finish(process).returncode == 0
    assert (tmp_path / "out" / "trials.csv").read_text() == (reference / "trials.csv").read_text()


@pytest.mark.long
def test_physical_runs_can_be_trials(tmp_path):
    assert cosim("campaign", BENCH, "--physics", "--trials", 2, "--jobs", 1, "--out", tmp_path).returncode == 0
    static = json.loads((tmp_path / "summary.json").read_text())["policies"]["static"]
    assert static["completed"] == 2
    assert static["mean_collisions"] == 0
