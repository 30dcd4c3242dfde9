"""The schedule builder, and the rule that skips a method."""

import random

import pytest

from cosim import Problem, Task, solve
from cosim.model.situation import Situation
from cosim.planning.bounds import LagrangianBound
from cosim.planning.decomposition import FullDp, WindowSearch
from cosim.planning.exact import ModeAssignment
from cosim.planning.heuristics.local_search import Construction, LocalSearch
from cosim.planning.indexing import Indexer
from cosim.planning.instance import BASIC_CONSTRAINTS, Constraint, constraints_of
from cosim.planning.schedule import GapFillingBuilder, ScheduleBuilder
from experiments.planning.generators import mixed
from tests.planning.conftest import NEVER
from tests.problems import H1, R1, R2, awkward

OWN_METHODS = (LagrangianBound, Construction, LocalSearch, WindowSearch, FullDp, ModeAssignment)


@pytest.mark.parametrize("seed", range(5))
def test_placing_all_at_once_is_placing_one_by_one_and_filling_gaps_is_never_later(seed):
    instance = Indexer(mixed(30, 3, 2, seed), awkward(seed)[1], NEVER).instance
    chosen = [random.Random(seed).choice(modes) for modes in instance.modes]
    arguments = (instance.predecessors, instance.release, instance.free_at)
    at_once, one_by_one = ScheduleBuilder(*arguments).place_all(instance.order, chosen), ScheduleBuilder(*arguments)
    for task in instance.order:
        one_by_one.place(task, chosen[task], one_by_one.earliest_start(chosen[task], one_by_one.ready_time(task)))
    assert vars(at_once) == vars(one_by_one)
    filled = GapFillingBuilder(*arguments).place_all(instance.order, chosen)
    assert all(a <= b for a, b in zip(filled.starts, at_once.starts, strict=True))
    assert filled.starts != at_once.starts


@pytest.mark.parametrize(
    ("kind", "keys", "situation"),
    [
        (Constraint.CREWS, {"crew": 2}, Situation()),
        (Constraint.SUPERVISION, {"supervision_quality": {"h1": 0.5}}, Situation()),
        (Constraint.PRECEDENCE, {"after": ["a"]}, Situation()),
        (Constraint.PLACES_NO_OVERLAP, {"apart_from": ["a"]}, Situation()),
        (Constraint.RELEASE_TIMES, {}, Situation(1.0, {"r1": 2.0})),
    ],
)
def test_a_problem_has_only_the_kinds_of_constraint_that_it_uses(kind, keys, situation):
    problem = Problem([R1, R2, H1], [Task("a", {"r1": 1}), Task("b", {"r1": 1, "r2": 1}, **keys)])
    assert constraints_of(problem, situation) == {Constraint.AGENTS_NO_OVERLAP, kind}


def test_methods_that_lack_a_constraint_are_skipped_and_the_solver_alone_finds_the_optimum(solver, monkeypatch):
    problem = mixed(8, 2, 1, seed=3)
    expected = solve(problem, solver="highs")
    for method in OWN_METHODS:
        monkeypatch.setattr(method, "supports", BASIC_CONSTRAINTS - {Constraint.PRECEDENCE})
        monkeypatch.setattr(method, "run", lambda self, effort: pytest.fail(f"{type(self).__name__} ran"))
    plan = solve(problem, solver=solver)
    assert plan.proved_by == solver
    assert plan.cost == pytest.approx(expected.cost)
