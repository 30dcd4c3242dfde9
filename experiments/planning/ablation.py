"""What each step of the search is worth: the same problems with one step left out at a time."""

import statistics
from contextlib import nullcontext
from unittest.mock import patch

from experiments.planning.instances import Instances
from experiments.planning.measuring import heading, ours, row, verdict

SECONDS = 4
_SMALL = "mixed14 " * 8 + "mixed20 " * 10 + "mixed25 mixed25 tower14 tower14 tower28"
_LARGE = "mixed60 mixed60 mixed60 tower56 mixed140 mixed500 crowd140"
_SHOPS = ("mk05", "mk07", "mk10")


def _without(method: str):
    return lambda: patch(f"cosim.planning.{method}.supports", frozenset())


STEPS = {
    "nothing": nullcontext,
    "Lagrangian bound": _without("bounds.method.LagrangianBound"),
    "construction": _without("heuristics.construction.Construction"),
    "annealing": lambda: patch("cosim.planning.heuristics.local_search.anneal", lambda *_: iter(())),
    "tabu search": lambda: patch("cosim.planning.heuristics.tabu.TabuSearch.improve", lambda *_: iter(())),
    "windows": _without("dp.windows.WindowSearch"),
    "full DP": _without("dp.cores.FullDp"),
    "cores": _without("dp.cores.CoreDp"),
    "assignment relaxation": _without("milp.assignment.ModeAssignment"),
    "target search": _without("exact.TargetSearch"),
    "whole MILP": lambda: patch("cosim.planning.exact.ExactMethod.run", lambda *_: None),
}


def ablation(instances: Instances) -> bool:
    small, large = (instances.pick("", names) for names in (_SMALL, _LARGE))
    large |= {shop.name: shop.problem for shop in instances.shops() if shop.name in _SHOPS}
    columns = ["left out", f"of {len(small)} small, proven", "their time, ms", "mean gap of the large", "most harmed"]
    heading(f"Each step's worth, on HiGHS in {SECONDS} s", columns)
    all_steps, idle = None, []
    for step, leaving_out in STEPS.items():
        with leaving_out():
            results = {name: ours(problem, "highs", SECONDS) for name, problem in (small | large).items()}
        all_steps = all_steps or results
        wider = {name: results[name].gap - all_steps[name].gap for name in results}
        slower = {name: results[name].seconds / all_steps[name].seconds for name in results}
        by_gap, by_time = (max(each, key=each.__getitem__) for each in (wider, slower))
        harms = [f"{by_gap}: gap +{wider[by_gap]:.4f}"] * (wider[by_gap] > 1e-4)
        harms += [f"{by_time}: {slower[by_time]:.1f}x the time"] * (slower[by_time] > 2)
        idle += [step] * (not harms and results is not all_steps)
        milliseconds = 1000 * statistics.geometric_mean(results[name].seconds for name in small)
        gap = statistics.mean(results[name].gap for name in large)
        row(step, sum(results[name].proven for name in small), f"{milliseconds:.0f}", f"{gap:.4f}", "; ".join(harms))
    return verdict(not idle, f"every step narrows a gap or halves a time; not so: {', '.join(idle) or 'none'}")
