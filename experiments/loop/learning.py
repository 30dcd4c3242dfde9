"""What the assured policy gains on 24-task problems with real choices, when disturbances persist and when not.

Every trial has a problem of its own. As in a campaign, each policy pays the same for a defect.
"""

import tempfile
from dataclasses import replace
from pathlib import Path
from statistics import fmean, pvariance

import numpy as np

import cosim
from cosim.execution.event_log import EventLog
from cosim.execution.run.dispatcher import Dispatcher
from cosim.execution.run.without_physics import Disturbances, Outcomes, run_without_physics
from cosim.model.quality import rework_cost, shortfalls
from cosim.model.situation import Situation, Surcharge
from cosim.model.task import TABLES
from cosim.planning.planner import Planner
from cosim.studies.trial import Design, Trials, score, with_random_qualities
from experiments.loop.pooling import difference, each, shown
from experiments.planning.generators import mixed

FAMILIES = {"alike agents": 0.0, "random qualities": 0.2}
"""By the spread of the initial qualities: as generated, or drawn around the minimum as a campaign does by default."""
PRODUCTS, LEAST_SHARE_CLOSED, SAMPLES, TIME_LIMIT = 10, 0.7, 40, 2.0


def problem_for(seed):
    return mixed(24, robots=2 + seed % 2, humans=1 + seed // 2 % 2, seed=seed)


def trial(seed, sigma, persistence):
    policies = {name: name for name in ("static", "reallocate", "assured")} | {"oracle": "static"}
    disturbances = Disturbances(persistence=persistence)
    design = Design(seed, tuple(policies), "highs", TIME_LIMIT, 0.15, sigma, disturbances, price_defects=True)
    return Trials(design, problem_for(seed), policies).run(1)["policies"]


def one_product(seed, share):
    met = True
    for persistence in (0.8, 0.0):
        for family, sigma in FAMILIES.items():
            trials = each(trial, [(seed + n, sigma, persistence) for n in range(round(100 * share))])
            costs = {name: [t[name]["cost"] for t in trials] for name in trials[0]}
            print(f"persistence {persistence}, {family}, {len(trials)} problems; cost less static's:")
            for name in costs:
                counts = ("defects", "below_minimum", "plan_changes")
                means = ", ".join(f"{key} {fmean(t[name][key] for t in trials):.2f}" for key in counts)
                print(f"  {name:10} {shown(difference(costs[name], costs['static']))}; {means}")
            gains = [difference(costs["assured"], costs[name]) for name in ("static", "reallocate")]
            print(f"  assured less reallocate {shown(gains[1])}", flush=True)
            met &= all(mean + error < 0 for mean, error in gains) if persistence else gains[0][0] - gains[0][1] <= 0
    return met


class Fixed(cosim.PaperPolicy):
    def __init__(self, plan):
        self._plan = plan

    def trigger(self, state):
        return None

    def plan(self, state):
        return self._plan


def informed_plan(problem, outcomes):
    """The best plan for the true means, with the true risk of each defect priced. Both come from many samples."""
    tasks, surcharges = [], {}
    for task in problem.tasks:
        draws = [replace(outcomes, product=-1 - n).actual(task, problem.humans) for n in range(SAMPLES)]
        values = {
            table: {agent: [getattr(draw, table)[agent] for draw in draws] for agent in getattr(draws[0], table)}
            for table in ("duration", *TABLES[:-1])
        }
        means = {table: {agent: fmean(each) for agent, each in by.items()} for table, by in values.items()}
        doing, supervising = (
            {a: pvariance(v) for a, v in values[t].items()} for t in ("quality", "supervision_quality")
        )
        tasks.append(replace(task, **means))
        surcharges[task.name] = Surcharge({}, {}, rework_cost(problem, task), doing, supervising)
    known = replace(problem, tasks=tasks)
    return Planner("highs", TIME_LIMIT).plan(known, Situation(lowered_quality=shortfalls(known), surcharges=surcharges))


def cost_of(coordinator, problem, outcomes):
    dispatcher = Dispatcher(coordinator, EventLog(problem.humans), accepts=True)
    run_without_physics(dispatcher, outcomes, problem)
    truth = replace(problem, tasks=[outcomes.actual(task, problem.humans) for task in problem.tasks])
    return score(dispatcher.log.events, truth, measured=False, priced_by=problem)["cost"]


def series(seed, sigma):
    """By policy, the cost of each product. What a policy learned goes from one to the next through a profile."""
    problem = with_random_qualities(problem_for(seed), sigma, seed)
    problem = replace(problem, time_scale=problem.effective_time_scale)
    world = Outcomes(seed, Disturbances(persistence=0.8), attentive=True)
    plans = {"static": cosim.solve(problem, solver="highs", time_limit=TIME_LIMIT)}
    plans["informed"] = informed_plan(problem, world)
    costs = {name: [] for name in ("static", "informed", "paper", "assured")}
    with tempfile.TemporaryDirectory() as folder:
        for product in range(1, PRODUCTS + 1):
            outcomes = replace(world, product=product)
            for name, plan in plans.items():
                fixed = cosim.Coordinator(replace(problem, min_quality=0.0), solver="highs", policy=Fixed(plan))
                costs[name].append(cost_of(fixed, problem, outcomes))
            for name in ("paper", "assured"):
                path = Path(folder, f"{name}.json")
                settings = {"solver": "highs", "time_limit": TIME_LIMIT, "profiles": ([path] if path.exists() else [])}
                loop = cosim.Coordinator(problem, policy=name, **settings)
                costs[name].append(cost_of(loop, problem, outcomes))
                loop.save_profile(path)
    return costs


def ten_products(seed, share):
    met = True
    for family, sigma in FAMILIES.items():
        runs = each(series, [(seed + n, sigma) for n in range(round(20 * share))])
        costs = {name: np.array([run[name] for run in runs]) for name in runs[0]}
        gap = costs["static"] - costs["informed"]
        informed = difference(costs["informed"].mean(axis=1), costs["static"].mean(axis=1))
        print(f"{family}, {len(runs)} problems: knowing the true means is worth {shown(informed)} a product")
        for name in ("paper", "assured"):
            gain = costs["static"] - costs[name]
            picks = np.random.default_rng(0).integers(len(runs), size=(5000, len(runs)))
            low, high = np.percentile(gain.sum(axis=1)[picks].sum(1) / gap.sum(axis=1)[picks].sum(1), (2.5, 97.5))
            by_product = " ".join(f"{each:.0%}" for each in gain.sum(axis=0) / gap.sum(axis=0))
            print(f"  {name} closes {gain.sum() / gap.sum():.0%} ({low:.0%} to {high:.0%}); by product {by_product}")
        met &= gain.sum() / gap.sum() >= LEAST_SHARE_CLOSED
    return met
