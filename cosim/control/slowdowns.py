"""Keep apart those tasks of an arm and a person that slow the arm by more than waiting would."""

from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import replace

from cosim.errors import InfeasibleError
from cosim.model.plan import Plan
from cosim.model.problem import TOLERANCE, Problem
from cosim.model.situation import Situation
from cosim.planning.planner import Planner
from cosim.planning.retiming import carry_over

Pair = tuple[str, str]

_ROUNDS, _SOLVE_SECONDS = 4, 1.0
_LEAST_LOSS = 0.5
"""Two tasks that lose fewer seconds than this are not kept apart."""
_MOST_SHARE = 0.8


def costly_pairs(problem: Problem, slowdowns: Mapping[str, Mapping[str, float]]) -> list[Pair]:
    """Return the pairs to keep apart. Each round adds those that lose most in the last plan, and the best one wins."""
    pairs: list[Pair] = []
    best, least = list(pairs), float("inf")
    problem = replace(problem, time_scale=problem.effective_time_scale, method="auto")
    with suppress(InfeasibleError):
        for _ in range(_ROUNDS if slowdowns else 0):
            tried = kept_apart(problem, pairs)
            plan = Planner("highs", _SOLVE_SECONDS).plan(tried, Situation())
            losses = _losses(tried, plan, slowdowns)
            if (cost := _expected_cost(tried, plan, losses)) < least - TOLERANCE:
                best, least = list(pairs), cost
            if (worst := max(losses.values(), default=0.0)) < _LEAST_LOSS:
                break
            pairs += [pair for pair, seconds in losses.items() if seconds >= max(_LEAST_LOSS, worst / 2)]
    return best


def kept_apart(problem: Problem, pairs: Collection[Pair]) -> Problem:
    tasks = [
        replace(t, apart_from=(*t.apart_from, *(by for name, by in pairs if name == t.name))) for t in problem.tasks
    ]
    return replace(problem, tasks=tuple(tasks)) if pairs else problem


def _losses(problem: Problem, plan: Plan, slowdowns: Mapping[str, Mapping[str, float]]) -> dict[Pair, float]:
    """Return the seconds lost for each pair of tasks, with an arm at the one and a person at the other."""
    rows, humans, losses = {row.name: row for row in plan.tasks}, {*problem.humans}, {}
    shares = {(task, by): min(s, _MOST_SHARE) for task, each in slowdowns.items() for by, s in each.items()}
    for (task, by), share in shares.items():
        if task in rows and by in rows and {*rows[task].agents} - humans and humans & {*rows[by].involved}:
            overlap = min(rows[task].end, rows[by].end) - max(rows[task].start, rows[by].start)
            losses[task, by] = max(0.0, overlap) * share / (1 - share)
    return losses


def _expected_cost(problem: Problem, plan: Plan, losses: Mapping[Pair, float]) -> float:
    tasks = []
    for task in problem.tasks:
        lost = sum(seconds for (name, _), seconds in losses.items() if name == task.name)
        crews = tuple(replace(crew, duration=crew.duration + lost) for crew in task.crews)
        tasks.append(replace(task, duration={agent: s + lost for agent, s in task.duration.items()}, crews=crews))
    return carry_over(plan, replace(problem, tasks=tasks), Situation(may_be_late=True)).cost
