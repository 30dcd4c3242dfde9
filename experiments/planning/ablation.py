"""What each step of the search is worth: the same problems with steps left out, against repeats with every step."""

import math
import statistics
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, suppress
from itertools import repeat
from multiprocessing import get_context
from typing import NamedTuple
from unittest.mock import patch

from cosim import InfeasibleError, Problem, load_problem, solve
from cosim.model.situation import Situation
from cosim.planning.budget import Effort
from cosim.planning.planner import Planner
from experiments.planning.generators import crowded, job_shop, shop_with_rules, skilled
from experiments.planning.instances import Instances
from experiments.planning.measuring import Result, heading, row, verdict

REPEATS = 3
"""The runs with every step. Each seeds the search differently, since leaving a step out shifts its random choices."""
STANDARD_ERRORS = 3
"""A difference of fewer standard errors than this is noise."""
LEAST_GAP, LEAST_LOG_TIME = 1e-4, math.log(1.1)
"""Smaller differences than these do not matter, however steady they are."""


def _nothing(*_: object) -> tuple[()]:
    return ()


STEPS = {
    "bound": "bounds.LagrangianBound.run",
    "construction": "heuristics.local_search.Construction.run",
    "annealing": "heuristics.local_search.anneal",
    "tabu": "heuristics.local_search.TabuSearch.improve",
    "windows": "decomposition.WindowSearch.run",
    "dp": "decomposition.FullDp.run",
    "assignment": "exact.ModeAssignment.run",
    "milp": "exact.ExactMethod.run",
}
"""The function in `cosim.planning` that does each step."""


class Family(NamedTuple):
    problems: list[Problem]
    seconds: float = 4
    effort: float | None = math.inf
    """None is the brief search with which the loop answers a report."""


Variant = tuple[tuple[str, ...], int]
"""The steps to leave out, and the seed of the search."""
Run = list[Result]
"""One result for each problem of a family."""


def ablation(instances: Instances) -> bool:
    families = _families(instances)
    steps = instances.steps or list(STEPS)
    columns = ["problems", "left out", "proven", "mean gap", "mean time, ms", "loss"]
    heading("Each step's worth, on HiGHS and one core, in 4 s unless stated", columns)
    repeats, needed = {}, set()
    for name, family in families.items():
        variants = [((), seed) for seed in range(REPEATS)] + [((step,), 0) for step in steps]
        runs = _measure(family, variants)
        repeats[name] = runs[:REPEATS]
        for run in repeats[name]:
            _report(name, "nothing", run, [])
        for step, run in zip(steps, runs[REPEATS:], strict=True):
            losses = _losses(run, repeats[name])
            _report(name, step, run, losses)
            if losses:
                needed.add(step)

    # Two steps that stand in for each other both look idle when they are left out one at a time.
    idle = tuple(step for step in steps if step not in needed)
    if len(idle) > 1:
        for name, family in families.items():
            (run,) = _measure(family, [(idle, 0)])
            _report(name, " and ".join(idle), run, _losses(run, repeats[name]))
    return verdict(not idle, f"leaving out any step loses more than noise; not so: {', '.join(idle) or 'none'}")


def _families(instances: Instances) -> dict[str, Family]:
    def fresh(names: str) -> list[Problem]:
        return list(instances.pick("", names).values())

    seeds = range(instances.seed, instances.seed + 3)
    shops = [shop.problem for shop in instances.shops() if shop.name in ("mk02", "mk05", "mk06", "mk07", "mk10")]
    crews = [load_problem(path) for path in sorted((instances.folder / "mspsp").glob("*.json"))[::6]]
    constrained = [shop_with_rules(10, seed) for seed in seeds[:2]]
    for seed in seeds:
        with suppress(InfeasibleError):
            problem = crowded(8, seed)
            solve(problem, solver="highs")
            constrained.append(problem)
    return {
        "14 to 20 tasks": Family(fresh("mixed14 " * 15 + "mixed20 " * 20 + "tower14 " * 5)),
        "25 to 30 tasks": Family(fresh("mixed25 " * 6 + "mixed30 " * 8 + "tower28 " * 2)),
        "56 to 60 tasks": Family(fresh("mixed60 " * 14 + "tower56 " * 2)),
        "140 to 500 tasks": Family(fresh("mixed140 " * 4 + "mixed500 " * 3 + "crowd140 " * 2)),
        "job shops": Family(shops + [job_shop(15, 8, 8, 3, seed) for seed in seeds]),
        "crews by skill": Family(crews + [skilled(20, 10, seed) for seed in seeds[:2]]),
        "constraints": Family(constrained),
        # The first steps matter most under a short limit, and the last get few turns without a long one.
        "500 to 5,000 tasks, 1 s": Family(fresh("mixed500 " * 3 + "crowd500 mixed5000 mixed5000"), seconds=1),
        "140 to 500 tasks, brief": Family(fresh("mixed140 " * 3 + "mixed500 " * 3), seconds=60, effort=None),
        "30 to 60 tasks, 20 s": Family(fresh("mixed60 " * 8 + "mixed30 " * 8), seconds=20),
    }


def _measure(family: Family, variants: list[Variant]) -> list[Run]:
    """Return a run for each variant. Each core takes one problem at a time."""
    with ProcessPoolExecutor(mp_context=get_context("spawn"), initializer=_load_solver) as pool:
        by_problem = list(
            pool.map(_solve_variants, family.problems, repeat(family.seconds), repeat(family.effort), repeat(variants))
        )
    return [list(run) for run in zip(*by_problem, strict=True)]


def _load_solver() -> None:
    solve(load_problem(), solver="highs")


def _solve_variants(problem: Problem, seconds: float, effort: float | None, variants: list[Variant]) -> list[Result]:
    results = []
    for left_out, seed in variants:
        with ExitStack() as patches:
            for step in left_out:
                patches.enter_context(patch(f"cosim.planning.{STEPS[step]}", _nothing))
            # One core, because a search in another process would not be patched.
            plan = Planner("highs", seconds, cores=1).plan(problem, Situation(), effort=Effort(effort, seed))
        results.append(Result(plan.cost, plan.bound, plan.solve_seconds))
    return results


def _losses(run: Run, repeats: Sequence[Run]) -> list[str]:
    """Describe the ways in which the run is worse than the repeats by more than noise."""
    losses = []
    wider, error = _difference(run, repeats, lambda result: result.gap)
    if wider > max(STANDARD_ERRORS * error, LEAST_GAP):
        losses.append(f"gap +{wider:.4f} ± {error:.4f}")
    slower, error = _difference(run, repeats, lambda result: math.log(result.seconds))
    if slower > max(STANDARD_ERRORS * error, LEAST_LOG_TIME):
        losses.append(f"{math.exp(slower):.2f} ± {error * math.exp(slower):.2f} times the time")
    return losses


def _difference(run: Run, repeats: Sequence[Run], figure: Callable[[Result], float]) -> tuple[float, float]:
    """Return by how much the run's mean figure exceeds that of the repeats, and the standard error of that."""
    by_problem = [[figure(result) for result in results] for results in zip(*repeats, strict=True)]
    difference = statistics.mean(map(figure, run)) - statistics.mean(map(statistics.mean, by_problem))
    variance_of_mean = statistics.mean(map(statistics.variance, by_problem)) / len(run)
    return difference, math.sqrt(variance_of_mean * (1 + 1 / len(repeats)))


def _report(family: str, left_out: str, run: Run, losses: list[str]) -> None:
    proven = sum(result.proven for result in run)
    gap = statistics.mean(result.gap for result in run)
    seconds = statistics.geometric_mean(result.seconds for result in run)
    row(family, left_out, f"{proven} of {len(run)}", f"{gap:.4f}", f"{1000 * seconds:.0f}", "; ".join(losses))
