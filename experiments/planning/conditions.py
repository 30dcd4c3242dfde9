"""The sections on large crews, on job shops of other families, and on problems with every kind of constraint."""

import csv
import statistics
from contextlib import suppress

from cosim import InfeasibleError, load_problem
from experiments.planning import rivals
from experiments.planning.generators import crowded, everything, shop_with_rules, skilled
from experiments.planning.instances import Instances, read_shop
from experiments.planning.measuring import command, heading, ours, row, theirs, verdict, within_limit

SECONDS = 10
OTHER_SHOPS = {
    "HurinkJurischThole1994": ("la24_edata", "orb3_edata", "la25_rdata", "abz7_rdata", "la22_vdata"),
    "ChambersBarnes1996": ("mt10xx", "setb4c9", "seti5x"),
    "DauzerePeresPaulli1994": ("01a", "07a"),
    "BehnkeGeiger2012": ("behnke6", "behnke26"),
}
"""In the folder flexible-jobshop/instances/fajsp of ScheduleOpt/benchmarks. The search was tuned on none of them."""


def mspsp(instances: Instances) -> bool:
    heading(f"Crews by skill, {SECONDS} s", ["instance", "optimum", "with CP-SAT", "s", "base install", "s"])
    with (instances.folder / "mspsp" / "optima.csv").open() as file:
        optima = {line["file"]: int(line["makespan"]) for line in csv.DictReader(file)}
    reached, sound = [0, 0], True
    for name, optimum in optima.items():
        problem = load_problem(instances.folder / "mspsp" / name)
        results = [command(problem, SECONDS, base_install=base) for base in (False, True)]
        row(name, optimum, *(cell for each in results for cell in (each.makespan, each.timing)))
        reached = [count + (each.makespan == optimum) for count, each in zip(reached, results, strict=True)]
        sound &= all(each.makespan >= optimum >= each.bound / problem.cost_per_second - 1e-6 for each in results)
    verdict(sound, "no makespan below an optimum, and no bound above one")
    text = f"of {len(optima)} optima, {reached[0]} are reached with CP-SAT and {reached[1]} on the base install"
    return verdict(reached[0] == len(optima) and reached[1] >= 15, text) and sound


def crews(instances: Instances) -> bool:
    """The same kind, but generated, so that nothing can have been fitted to them."""
    heading(f"Generated crews by skill, {SECONDS} s", ["problem", "with CP-SAT", "s", "HiGHS", "s"])
    worst = 1.0
    for seed in range(instances.seed, instances.seed + 8):
        problem = skilled(20, workers := (10, 15, 20, 25)[seed % 4], seed)
        results = [ours(problem, solver, SECONDS) for solver in ("auto", "highs")]
        row(f"{workers} workers, seed {seed}", *(cell for each in results for cell in (each.makespan, each.timing)))
        worst = max(worst, results[1].makespan / results[0].makespan)
    return verdict(worst <= 1.05, f"without CP-SAT a makespan is at most {worst - 1:.1%} longer")


def shops(instances: Instances) -> bool:
    if instances.shop_folder is None:
        return verdict(False, "give --shops, a checkout's flexible-jobshop/instances/fajsp of ScheduleOpt/benchmarks")
    families = {
        family: {name: read_shop(instances.shop_folder / family / f"{name}.txt") for name in names}
        for family, names in OTHER_SHOPS.items()
    }
    seeds = range(instances.seed, instances.seed + 4)
    families["60 tasks with set-ups, breaks and lags"] = {
        f"seed {n}": shop_with_rules(15, n, 5 + 5 * (n % 2)) for n in seeds
    }
    heading(f"Against PyJobShop, {SECONDS} s on all cores", ["family", "problem", "ours", "s", "PyJobShop", "s"])
    met = True
    for family, problems in families.items():
        ratios = []
        for name, problem in problems.items():
            own, rival = ours(problem, "auto", SECONDS), theirs(problem, rivals.pyjobshop, SECONDS)
            row(family, name, own.makespan, f"{own.seconds:.1f}", rival.cost or "no plan", f"{rival.seconds:.1f}")
            ratios += [own.makespan / rival.cost] if rival.cost else []
        ratio = statistics.geometric_mean(ratios or [1])
        met &= verdict(
            ratio <= 1, f"{family}: our makespans are {ratio:.4f} of PyJobShop's, on the {len(ratios)} that it solved"
        )
    return met


def every_kind(instances: Instances) -> bool:
    heading("500 tasks with every kind of constraint, 20 s", ["seed", "install", "cost - bound", "solve, s", "MB"])
    met = True
    for seed, base in zip(range(instances.seed, instances.seed + 3), (True, False, False), strict=True):
        result = command(everything(500, seed), 20, base_install=base)
        row(
            seed,
            "base" if base else "with CP-SAT",
            f"{result.gap:.2f}",
            f"{result.seconds:.1f}",
            f"{result.megabytes:.0f}",
        )
        met &= within_limit(result, 20) and result.megabytes < 1000
    return verdict(met, "a valid plan within the limit, in under 1 GB")


def few_tasks(instances: Instances) -> bool:
    """Small problems with many rules, which the dynamic programme cannot take, so that the solver has to."""
    heading(f"Few tasks with many rules, {SECONDS} s", ["tasks", "problems", "proven", "HiGHS, median s", "most, s"])
    for count in (6, 8, 10):
        results = []
        for seed in range(instances.seed, instances.seed + 20):
            with suppress(InfeasibleError):
                results.append(ours(crowded(count, seed), "highs", SECONDS))
        seconds = [each.seconds for each in results]
        proven = sum(each.proven for each in results)
        row(count, len(results), proven, f"{statistics.median(seconds):.2f}", f"{max(seconds):.2f}")
    problem = load_problem(instances.folder / "cases" / "plans" / "slow_eight_tasks.json")
    seconds = statistics.median(ours(problem, "highs", SECONDS).seconds for _ in range(5))
    return verdict(seconds <= 0.3, f"slow_eight_tasks takes {seconds:.2f} s on HiGHS, at the median of 5")


SECTIONS = (mspsp, crews, shops, every_kind, few_tasks)
