"""The benchmark's sections. Each prints a Markdown table and says whether its targets are met."""

import math
import random
import statistics
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from cosim import Coordinator, Plan, Problem, load_problem
from cosim.planning.certification import OPTIMALITY_GAP
from experiments import as_printed
from experiments.planning import conditions, rivals
from experiments.planning.ablation import ablation
from experiments.planning.instances import Instances
from experiments.planning.measuring import (
    Result,
    command,
    heading,
    ours,
    row,
    solver_alone,
    theirs,
    verdict,
    within_limit,
)
from experiments.planning.projects import projects

PROOF_SECONDS, SEARCH_SECONDS = 10, 20
MILP_SOLVERS = ("gurobi", "highs")
_UP_TO_20 = ("tower14 mixed14 mixed20", "tower14 tower14 mixed14 mixed14 mixed17 mixed20 mixed20")
_OVER_20 = ("tower28 mixed30", "tower28 mixed25 mixed30 mixed30")
_MANY = (
    ("mixed14", 100, MILP_SOLVERS, PROOF_SECONDS, OPTIMALITY_GAP),
    ("mixed20", 100, MILP_SOLVERS, PROOF_SECONDS, OPTIMALITY_GAP),
    ("mixed30", 30, ("highs", "cpsat"), PROOF_SECONDS, 0.02),
    ("mixed60", 30, ("highs",), SEARCH_SECONDS, 0.02),
)
_AT_THEIR_OPTIMA = {f"fattahi{n}" for n in range(1, 19)} | {f"kacem{n}" for n in range(1, 4)}


def milp(instances: Instances) -> bool:
    columns = [f"{model}, {solver}" for solver in MILP_SOLVERS for model in ("as printed", "ours", "no DP")]
    heading("Seconds to a proof, against the model as printed", ["problem", *columns])
    runs: dict[str, list[tuple[Result, Result, Result]]] = {solver: [] for solver in MILP_SOLVERS}
    for name, problem in instances.pick(*_UP_TO_20).items():
        for solver in MILP_SOLVERS:
            printed = theirs(problem, lambda p, s, solver=solver: as_printed.solve(p, solver, s), PROOF_SECONDS)
            runs[solver].append((printed, *(run(problem, solver, PROOF_SECONDS) for run in (ours, solver_alone))))
        row(name, *(result.timing for solver in MILP_SOLVERS for result in runs[solver][-1]))
    met = True
    for solver, each in runs.items():
        met &= _compare([(printed, own) for printed, own, _ in each], 10, f"on {solver}")
        ratio = statistics.geometric_mean(printed.seconds / alone.seconds for printed, _, alone in each)
        print(f"With no DP: {ratio:.1f}x, and {sum(alone.proven for _, _, alone in each)} of {len(each)} proven")
    return met


def cpsat(instances: Instances) -> bool:
    heading("Seconds to a proof, against a plain CP-SAT model", ["problem", "plain CP-SAT", "ours, cpsat"])
    pairs = []
    for name, problem in (instances.pick(*_UP_TO_20) | instances.pick(*_OVER_20)).items():
        pairs.append((theirs(problem, rivals.plain_cpsat, PROOF_SECONDS), ours(problem, "cpsat", PROOF_SECONDS)))
        row(name, *(result.timing for result in pairs[-1]))
    return _compare(pairs, 1, "on cpsat")


def _compare(pairs: list[tuple[Result, Result]], target: float, label: str) -> bool:
    """A rival that runs out of time counts as taking only that long. Ours has to prove every optimum."""
    ratio = statistics.geometric_mean(rival.seconds / own.seconds for rival, own in pairs)
    proven = [sum(result.proven for result in side) for side in zip(*pairs, strict=True)]
    agree = all(a.cost is None or b.bound <= a.cost + 1e-5 for pair in pairs for a, b in (pair, pair[::-1]))
    text = f"{ratio:.1f}x faster {label} (target {target}x); "
    text += f"we prove {proven[1]} of {len(pairs)} and the rival {proven[0]}"
    return verdict(ratio >= target and proven[1] == len(pairs) and agree, text + ("" if agree else "; OPTIMA DIFFER"))


def reallocation(instances: Instances) -> bool:
    heading("Re-allocation", ["problem", "solver", "re-allocations", "median, ms", "95th percentile, ms", "most, ms"])
    assembly, slowest = load_problem(), 0.0
    cases = [(f"assembly, {m}", replace(assembly, method=m), s, 40) for m in ("milp", "auto") for s in MILP_SOLVERS]
    cases += [(name, problem, "highs", 1) for name, problem in instances.pick("", "mixed30 mixed60").items()]
    for name, problem, solver, runs in cases:
        plans = [plan for run in range(runs) for plan in _disturbed_run(problem, solver, instances.seed + run)]
        times = [1000 * plan.solve_seconds for plan in plans]
        percentile = statistics.quantiles(times, n=20, method="inclusive")[-1]
        row(name, solver, len(times), f"{statistics.median(times):.1f}", f"{percentile:.1f}", f"{max(times):.1f}")
        if problem.method == "milp":
            slowest = max(slowest, percentile if all(plan.proved_by == solver for plan in plans) else math.inf)
    return verdict(
        slowest < 100, f"the solver proves each of the assembly's in {slowest:.0f} ms at the 95th percentile"
    )


def _disturbed_run(problem: Problem, solver: str, seed: int) -> Iterator[Plan]:
    """Each new plan. A threshold of zero makes one follow nearly every task."""
    rng, coordinator = random.Random(seed), Coordinator(problem, solver=solver, threshold=0.0)
    now, running = 0.0, {}
    while not coordinator.done:
        for task in coordinator.ready():
            coordinator.start(task.name, now)
            running[task.name] = now + (task.end - task.start) * rng.lognormvariate(0, 0.1)
        name = min(running, key=running.__getitem__)
        now = running.pop(name)
        review = coordinator.finish(name, now, quality=min(1.0, rng.gauss(0.85, 0.1)))
        if review.reallocation:
            yield review.reallocation.plan


def quick(instances: Instances) -> bool:
    heading("One second, base install", ["problem", "cost - bound", "solve, s", "whole command, s"])
    results = []
    fresh = "tower56 mixed60 mixed140 mixed500 crowd140 crowd500"
    for name, problem in instances.pick("tower56 mixed60 mixed140 mixed500", fresh).items():
        results.append(result := command(problem, 1, base_install=True))
        row(name, f"{result.gap:.4f}", f"{result.seconds:.2f}", f"{result.wall_seconds:.2f}")
    slowest = max(result.seconds for result in results)
    met = all(map(partial(within_limit, seconds=1), results))
    return verdict(met, f"a valid plan for each within 1.6 s; the slowest took {slowest:.2f} s")


def gap(instances: Instances) -> bool:
    installs = {"with CP-SAT": False, "base install": True}
    columns = [f"{install}: {figure}" for install in installs for figure in ("cost - bound", "s", "MB")]
    heading(f"{SEARCH_SECONDS} seconds", ["problem", *columns])
    results: dict[str, list[Result]] = {install: [] for install in installs}
    for name, problem in instances.pick("mixed60 mixed140 mixed500", "mixed60 mixed60 mixed140 mixed500").items():
        cells = []
        for install, is_base in installs.items():
            results[install].append(result := command(problem, SEARCH_SECONDS, base_install=is_base))
            cells += [f"{result.gap:.4f}", f"{result.seconds:.1f}", f"{result.megabytes:.0f}"]
        row(name, *cells)
    met = True
    for install, each in results.items():
        widest, peak = max(result.gap for result in each), max(result.megabytes for result in each)
        on_time = all(within_limit(result, SEARCH_SECONDS) for result in each)
        text = f"{install}, cost - bound is at most {widest:.4f} (target 0.02) in {peak:.0f} MB (target 1,000)"
        met &= verdict(widest <= 0.02 and peak < 1000 and on_time, text)
    return met


def many(instances: Instances) -> bool:
    """A few problems in a hundred are far harder than the rest, and the other sections are too short to meet them."""
    heading("Many fresh problems", ["problems", "solver", "proven", "median, s", "most, s", "widest cost - bound"])
    met = True
    for kind, count, solvers, seconds, widest in _MANY:
        problems = instances.pick("", f"{kind} " * count).values()
        for solver in solvers:
            results = [ours(problem, solver, seconds) for problem in problems]
            times, worst = [result.seconds for result in results], max(result.gap for result in results)
            proven, median = sum(result.proven for result in results), statistics.median(times)
            row(f"{count} {kind}", solver, proven, f"{median:.3f}", f"{max(times):.2f}", f"{worst:.4f}")
            met &= worst <= widest and all(within_limit(result, seconds) for result in results)
    return verdict(met, "every problem of up to 20 tasks is proven, and every other is within 0.02")


def huge(instances: Instances) -> bool:
    heading(
        "5,000 tasks, base install", ["problem", "time limit, s", "cost - bound", "solve, s", "whole command, s", "MB"]
    )
    ((name, problem),) = instances.pick("", "mixed5000").items()
    met = True
    for seconds in (1, SEARCH_SECONDS):
        result = command(problem, seconds, base_install=True)
        row(
            name,
            seconds,
            f"{result.gap:.4f}",
            f"{result.seconds:.2f}",
            f"{result.wall_seconds:.1f}",
            f"{result.megabytes:.0f}",
        )
        met &= within_limit(result, seconds) and result.wall_seconds < 60 and result.megabytes < 2000
    return verdict(met, "a valid plan within its time limit, in under 60 s and 2 GB")


def fjsp(instances: Instances) -> bool:
    heading(
        f"Flexible job shops, {SEARCH_SECONDS} seconds",
        ["instance", "best known", "ours, cpsat", "s", "PyJobShop", "s"],
    )
    sound, missed, gaps = True, [], []
    for shop in instances.shops():
        own, rival = ours(shop.problem, "cpsat", SEARCH_SECONDS), theirs(shop.problem, rivals.pyjobshop, SEARCH_SECONDS)
        makespans = [float("inf") if makespan is None else makespan for makespan in (own.makespan, rival.cost)]
        row(
            shop.name,
            shop.upper,
            f"{makespans[0]:.0f}",
            f"{own.seconds:.2f}",
            f"{makespans[1]:.0f}",
            f"{rival.seconds:.2f}",
        )
        claimed = makespans[0] - own.gap / shop.problem.cost_per_second
        sound &= makespans[0] >= shop.lower and claimed <= shop.upper + 1e-6
        if shop.name in _AT_THEIR_OPTIMA and makespans[0] != shop.upper:
            missed.append(shop.name)
        if shop.name.startswith("mk"):
            gaps.append([100 * (makespan / shop.upper - 1) for makespan in makespans])
    own_gap, rival_gap = map(statistics.mean, zip(*gaps, strict=True))
    verdicts = [
        verdict(sound, "no makespan below a known lower bound, and no bound above a known makespan"),
        verdict(not missed, f"Fattahi 1 to 18 and Kacem 1 to 3 at their optima; missed: {', '.join(missed) or 'none'}"),
        verdict(
            own_gap <= rival_gap, f"the mean gap on Brandimarte is {own_gap:.2f}% against PyJobShop's {rival_gap:.2f}%"
        ),
    ]
    return all(verdicts)


SECTIONS = {
    section.__name__: section
    for section in (milp, cpsat, reallocation, quick, gap, many, huge, fjsp, ablation, *conditions.SECTIONS, projects)
}
