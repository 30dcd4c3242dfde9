import math
import random
from dataclasses import replace

import numpy as np
import pytest

from cosim import Problem, Task, solve
from cosim.model.modes import best_quality_mode, make_mode
from cosim.model.situation import Situation
from cosim.planning.budget import TimeBudget
from cosim.planning.indexing import Indexer
from cosim.planning.lagrangian import Pricing
from experiments.planning.generators import team
from tests.problems import staffings_of


def one_task(seed, model):
    rng, agents = random.Random(seed), team(2, 4)

    def table(among):
        return {agent.name: round(rng.random(), 1) for agent in among}

    tables = {"quality": table(agents), "workload": table(agents), "preference": table(agents[2:])}
    tables |= {"supervision_quality": table(agents[2:]), "supervision_workload": table(agents[2:])}
    problem = Problem(
        agents, [Task("a", table(agents[seed % 3 :]), crew=rng.randint(1, 3), **tables)], quality_model=model
    )
    return replace(problem, min_quality=rng.random() * best_quality_mode(problem, problem.tasks[0]).quality)


@pytest.fixture(params=["sum", "min", "max"])
def cases(request):
    problems = [one_task(seed, request.param) for seed in range(40)]
    return [(problem, list(staffings_of(problem, Situation(), problem.tasks[0]))) for problem in problems]


def test_no_mode_has_more_than_the_best_quality(cases):
    for problem, everyone in cases:
        (task,) = problem.tasks
        best = max(make_mode(problem, task, crew, supervisors).quality for crew, supervisors, _ in everyone)
        assert best_quality_mode(problem, task).quality == pytest.approx(best)


def test_at_any_prices_the_list_has_the_cheapest_mode_and_the_bound_is_not_above_it(cases):
    rng = np.random.default_rng(0)
    for problem, everyone in cases:
        instance = Indexer(problem, Situation(), TimeBudget(math.inf), break_ties=False).instance
        prices = rng.random(6) * rng.choice([0, 0.3, 3])
        by_name = dict(zip((agent.name for agent in problem.agents), prices, strict=True))
        cheapest = min(
            cost + max(problem.tasks[0].duration[a] for a in crew) * sum(by_name[a] for a in crew + supervisors)
            for crew, supervisors, cost in everyone
        )
        pricing = Pricing(instance.roles[0])
        assert min(o.cost + o.duration * prices[list(o.resources)].sum() for o in instance.modes[0]) == pytest.approx(
            cheapest
        )
        assert pricing.lower_bound(prices) <= cheapest + 1e-9
        assert problem.quality_model == "sum" or pricing.lower_bound(prices) == pytest.approx(cheapest)
        allowed = {(crew, supervisors) for crew, supervisors, _ in everyone}
        for mode in pricing.sample(prices):
            assert tuple(tuple(problem.agents[a].name for a in each) for each in mode[3:]) in allowed


def test_a_crew_of_ten_from_forty_with_twenty_supervisors_is_solved_without_listing_them(solver):
    agents = team(20, 20)
    robots, humans = [agent.name for agent in agents[:20]], [agent.name for agent in agents[20:]]
    duration = {name: 1.0 + number for number, name in enumerate(robots)} | dict.fromkeys(humans, 30.0)
    watching = {"supervision_quality": dict.fromkeys(humans, 0.5)}
    watching["supervision_workload"] = {name: 0.25 if name in humans[:12] else 0.75 for name in humans}
    plan = solve(
        Problem(agents, [Task("lift", duration, crew=10, **watching)], min_quality=17), solver=solver, method="milp"
    )
    (task,) = plan.tasks
    assert plan.status == "optimal"
    assert task.agents == tuple(robots[:10])
    assert len(task.supervisors) == 14
    assert plan.cost == pytest.approx(10 / 30 - 10 - 12 * 0.25 + 2 * 0.25)
