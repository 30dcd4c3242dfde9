import pytest

from cosim import solve
from experiments.planning.generators import mixed
from experiments.planning.instances import Instances, read_shop
from experiments.planning.measuring import ours, theirs


def test_a_job_shop_file_becomes_a_problem_with_its_makespan(tmp_path):
    (tmp_path / "shop.txt").write_text("# three operations\n3 1 2\n0 1 0\n2 0 4 1 6\n1 1 3\n1 0 5\n")
    problem = read_shop(tmp_path / "shop.txt")
    assert [(task.duration, task.after) for task in problem.tasks] == [
        ({"r1": 4, "r2": 6}, []),
        ({"r2": 3}, ["0"]),
        ({"r1": 5}, []),
    ]
    assert solve(problem).makespan == 9


def test_small_public_job_shops_reach_their_known_optima(shared, solver):
    for shop in Instances(shared, seed=0).shops():
        if len(shop.problem.tasks) <= 12:
            plan = solve(shop.problem, solver=solver, method="milp")
            assert shop.name == shop.name
            assert plan.status == "optimal"
            assert plan.makespan == shop.upper


def test_the_plain_cpsat_rival_solves_the_same_problem():
    rivals = pytest.importorskip("experiments.planning.rivals", reason="ortools or pyjobshop is not installed")
    problem = mixed(8, 2, 1, seed=0)
    assert theirs(problem, rivals.plain_cpsat, 60).cost == pytest.approx(ours(problem, "highs", 60).cost, abs=1e-6)
