"""What each step of the search is worth: the same problems with one step left out at a time."""

import statistics
from unittest.mock import patch

from experiments.planning.instances import Instances
from experiments.planning.measuring import Result, heading, ours, row, verdict

SECONDS = 4
_SMALL = "mixed14 " * 8 + "mixed20 " * 10 + "mixed25 mixed25 tower14 tower14 tower28 crowd14 crowd14"
_LARGE = "mixed60 " * 5 + "tower56 mixed140 mixed500 crowd140"
_SHOPS = ("mk05", "mk07", "mk10")
# Less than this can be the machine's doing, as the time limit cuts each search off at another point.
_WIDER_GAP, _TIMES_SLOWER, _SECONDS_SLOWER = 0.002, 2, 0.2


def _without(method: str):
    return lambda: patch(f"cosim.planning.{method}.supports", frozenset())


STEPS = {
    "Lagrangian bound": _without("bounds.method.LagrangianBound"),
    "construction": _without("heuristics.construction.Construction"),
    "annealing": lambda: patch("cosim.planning.heuristics.local_search.anneal", lambda *_: iter(())),
    "tabu search": lambda: patch("cosim.planning.heuristics.tabu.TabuSearch.improve", lambda *_: iter(())),
    "windows": _without("dp.windows.WindowSearch"),
    "full DP": _without("dp.cores.FullDp"),
    "cores": _without("dp.cores.CoreDp"),
    "assignment relaxation": _without("milp.assignment.ModeAssignment"),
    "whole MILP": lambda: patch("cosim.planning.exact.ExactMethod.run", lambda *_: None),
}


def ablation(instances: Instances) -> bool:
    small, large = (instances.pick("", names) for names in (_SMALL, _LARGE))
    large |= {shop.name: shop.problem for shop in instances.shops() if shop.name in _SHOPS}

    def measure() -> dict[str, Result]:
        return {name: ours(problem, "highs", SECONDS) for name, problem in (small | large).items()}

    results = {"nothing": measure()}
    for step, leaving_out in STEPS.items():
        with leaving_out():
            results[step] = measure()
    results["nothing, again"] = measure()

    columns = ["left out", f"of {len(small)} small, proven", "their time, ms", "mean gap of the large", "most harmed"]
    heading(f"Each step's worth, on HiGHS in {SECONDS} s", columns)
    harms = {step: _harms(each, [results["nothing"], results["nothing, again"]]) for step, each in results.items()}
    for step, each in results.items():
        milliseconds = 1000 * statistics.geometric_mean(each[name].seconds for name in small)
        gap, proven = statistics.mean(each[name].gap for name in large), sum(each[name].proven for name in small)
        row(step, proven, f"{milliseconds:.0f}", f"{gap:.4f}", "; ".join(harms[step]))
    idle = [step for step in STEPS if not harms[step]]
    return verdict(not idle, f"every step narrows a gap or halves a time; not so: {', '.join(idle) or 'none'}")


def _harms(without: dict[str, Result], with_all: list[dict[str, Result]]) -> list[str]:
    """The widest loss in gap and in time, each against the worse of the runs with every step."""
    wider, slower = [], []
    for name, result in without.items():
        gap, seconds = max(run[name].gap for run in with_all), max(run[name].seconds for run in with_all)
        if result.gap > gap + _WIDER_GAP:
            wider.append((result.gap - gap, f"{name}: gap +{result.gap - gap:.4f}"))
        if result.seconds > max(_TIMES_SLOWER * seconds, seconds + _SECONDS_SLOWER):
            slower.append((result.seconds / seconds, f"{name}: {result.seconds / seconds:.1f}x the time"))
    return [max(each)[1] for each in (wider, slower) if each]
