import json
import multiprocessing
import subprocess
import sys
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import replace
from itertools import pairwise

import pytest

from cosim import solve
from cosim.files.problem_file import problem_json
from cosim.model.checker import violations
from cosim.model.situation import Situation
from cosim.planning import parallel
from cosim.planning.budget import TimeBudget
from cosim.planning.indexing import Indexer
from cosim.planning.planner import Planner
from cosim.planning.search import Search
from cosim.planning.solvers import SolverSelection
from cosim.planning.state import SearchState
from experiments.planning.generators import job_shop, mixed, towers
from tests.conftest import ROOT
from tests.solvers import ALL

HARD = job_shop(10, 4, 6, 4, seed=0, times=range(1000, 2000))

CTRL_C_DURING_A_SOLVE = """
import os, signal, threading, time
from cosim.cli.main import main

def press():
    while not (solvers := [t for t in threading.enumerate() if t.name == "solver" and t.is_alive()]):
        time.sleep(0.001)
    solvers[0].join(0.05)
    # On Windows, os.kill would end the process.
    signal.raise_signal(signal.SIGINT) if os.name == "nt" else os.kill(os.getpid(), signal.SIGINT)

signal.signal(signal.SIGINT, signal.default_int_handler)
threading.Thread(target=press, daemon=True).start()
main()
"""


@pytest.mark.parametrize("time_limit", [1e-9, 0.3])
def test_any_time_limit_gives_a_valid_plan(time_limit):
    problem = mixed(150, 14, 6, seed=0, crew=4)
    plan = solve(problem, time_limit=time_limit)
    assert violations(problem, Situation(), plan.tasks, plan.makespan, plan.cost) == []


def test_listing_staffings_keeps_time_back_for_the_tasks_still_to_come(monkeypatch):
    monkeypatch.setattr(TimeBudget, "elapsed", 0.0)
    problem = mixed(3000, 2, 1, seed=0)
    unlisted = Indexer(problem, Situation(), TimeBudget(0.0)).instance.unlisted
    assert 0 in unlisted
    assert 2999 not in unlisted
    assert not Indexer(problem, Situation(), TimeBudget(1.0)).instance.unlisted


def test_a_plan_made_with_no_time_even_to_list_staffings_is_valid_and_its_bound_true(monkeypatch, solved):
    monkeypatch.setattr(TimeBudget, "elapsed", 99.0)
    for problem, situation, cost, _ in solved:
        plan = Planner("highs", 1).plan(problem, situation)
        assert plan.bound - 1e-9 <= cost <= plan.cost + 1e-9


def test_progress_only_ever_narrows_the_gap():
    heard = []
    plan = Planner("auto", 60, lambda *figures: heard.append(figures)).plan(towers(1, seed=0), Situation())
    assert all(new[0] <= old[0] and new[1] >= old[1] for old, new in pairwise(heard))
    assert heard[0][0] - heard[0][1] > 0.01
    assert heard[-1] == pytest.approx((plan.cost, plan.bound), abs=1e-6)


def test_ctrl_c_reaches_a_caller_as_itself_and_leaves_the_best_plan():
    costs = []

    def press_at_the_second_plan(cost, _):
        costs.append(cost)
        if cost < costs[0]:
            raise KeyboardInterrupt

    planner = Planner("highs", 60, press_at_the_second_plan)
    with pytest.raises(KeyboardInterrupt):
        planner.plan(HARD, Situation())
    assert planner.interrupted.cost == pytest.approx(costs[-1])


@pytest.mark.parametrize("solver", ALL)
def test_ctrl_c_during_a_solve_prints_the_best_plan_and_exits_130(solver, tmp_path):
    (tmp_path / "hard.json").write_text(problem_json(HARD))
    arguments = ["plan", tmp_path / "hard.json", "--json", "--solver", solver, "--time-limit", "1000"]
    command = [sys.executable, "-c", CTRL_C_DURING_A_SOLVE, *arguments]
    result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=120)
    assert result.returncode == 130, result.stderr
    assert len(json.loads(result.stdout)["tasks"]) == len(HARD.tasks)


def test_a_solver_that_ignores_its_time_limit_is_left_behind():
    released, cancelled = threading.Event(), threading.Event()
    assert TimeBudget(0.01).run(lambda: released.wait(60), cancelled.set) is None
    released.set()
    assert cancelled.is_set()


def test_an_optimal_plan_is_the_same_in_a_thread_in_another_process_and_with_another_limit(solver):
    problem = replace(job_shop(4, 3, 3, 3, seed=2), method="milp")
    spawn = multiprocessing.get_context("spawn")
    with ThreadPoolExecutor(2) as threads, ProcessPoolExecutor(1, spawn) as processes:
        pools = {60: threads, 600: threads, 6000: processes}
        plans = [pool.submit(solve, problem, solver=solver, time_limit=limit) for limit, pool in pools.items()]
        here = solve(problem, solver=solver)
    assert {(plan.result().proved_by, plan.result().tasks) for plan in plans} == {(solver, here.tasks)}


@pytest.mark.parametrize("name", ["highs", "cpsat"])
def test_a_search_on_several_cores_repeats_and_takes_what_the_others_find(name, monkeypatch):
    pytest.importorskip("ortools")
    problem, found, join = job_shop(9, 5, 4, 2, seed=3), [], parallel.HeuristicProcess.join
    monkeypatch.setattr(
        parallel.HeuristicProcess, "join", lambda self: (join(self), found.append(self._found.result()))
    )
    monkeypatch.setattr("cosim.planning.tuning.FIRST_ROUND", 0.02)
    plans = []
    for _ in range(2):
        instance = Indexer(problem, Situation(), budget := TimeBudget(60)).instance
        state = SearchState(
            instance, instance.solution(instance.order, [modes[-1] for modes in instance.modes]), budget
        )
        search = Search(state, SolverSelection(name), cores=3)
        assert search._start_background(0.06) == (name == "cpsat")
        search._join()
        plans.append(state.best)
    assert plans[0] == plans[1]
    assert plans[0].makespan < instance.solution(instance.order, [modes[-1] for modes in instance.modes]).makespan
    assert [each is not None for each in found] == ([True] * 4 if name == "highs" else [])
