"""Small problems for tests, and their optimum by brute force."""

import math
import random
from dataclasses import replace
from itertools import combinations, permutations, product

from hypothesis import strategies as st

from cosim import Agent, Assignment, Problem, Task
from cosim.model.problem import Weights
from cosim.model.situation import Situation

R1, R2, H1, H2 = Agent("r1", "robot"), Agent("r2", "robot"), Agent("h1", "human"), Agent("h2", "human")


@st.composite
def problems(draw, max_tasks=4):
    # Coarse values, so that ties and qualities exactly at the minimum are common.
    share = st.sampled_from([0.0, 0.1, 0.4, 0.5, 0.7, 0.8, 1.0])
    agents = draw(st.sampled_from([(R1, H1), (R1, R2, H1), (R1, H1, H2), (R1, R2)]))
    names = [agent.name for agent in agents]
    humans = [agent.name for agent in agents if agent.kind == "human"]
    tasks = []
    for index in range(draw(st.integers(1, max_tasks))):
        crew = draw(st.sampled_from([1, 1, 1, 2]))
        able = draw(st.lists(st.sampled_from(names), min_size=crew, unique=True))
        earlier = st.lists(st.sampled_from([task.name for task in tasks]), max_size=1) if tasks else st.just([])
        tasks.append(
            Task(
                f"t{index}",
                {agent: draw(st.sampled_from([0.0, 1.0, 2.5, 7.0, 10.0, 13.37])) for agent in able},
                group=draw(st.sampled_from([None, "a", "b"])),
                crew=crew,
                after=draw(earlier),
                apart_from=draw(earlier),
                quality={agent: draw(share) for agent in names},
                workload={agent: draw(share) for agent in names},
                supervision_quality={human: draw(share) for human in humans},
                supervision_workload={human: draw(share) for human in humans},
            )
        )
    return Problem(
        agents,
        draw(st.permutations(tasks)),
        min_quality=draw(st.sampled_from([0.0, 0.4, 0.8])),
        time_scale=draw(st.sampled_from([None, 5.0, 100.0])),
    )


@st.composite
def with_options(draw, max_tasks=4):
    """A problem and a situation with any mix of the options that the paper does not have."""
    problem = draw(problems(max_tasks))
    liking, weight = st.sampled_from([0.0, -1.0, -0.2, 0.3, 1.0]), st.sampled_from([1.0, 0.0, 0.5, 3.0])
    tasks = [replace(task, preference={human: draw(liking) for human in problem.humans}) for task in problem.tasks]
    shown = {}
    for task in tasks:
        if draw(st.booleans()):
            agents = draw(st.permutations([agent.name for agent in problem.agents]))
            watchers = tuple(a for a in agents[task.crew :] if a in problem.humans and draw(st.booleans()))
            shown[task.name] = Assignment(task.name, tuple(agents[: task.crew]), watchers, 0, 0)
    problem = replace(
        problem,
        tasks=tasks,
        weights=Weights(draw(weight), draw(weight), draw(weight)),
        quality_model=draw(st.sampled_from(["sum", "min", "max"])),
    )
    time = st.sampled_from([0.0, 3.0, 1 / 3, 12.5])
    busy_until, not_before = {"r1": draw(time)}, {tasks[0].name: draw(time)}
    switching_cost = draw(st.sampled_from([0.0, 0.1, 0.6, 2.0]))
    return problem, Situation(draw(time), busy_until, not_before, shown=shown, switching_cost=switching_cost)


def awkward(seed, count=None):
    """A problem and a situation: few tasks contend for few agents, with twins, fractional times and every option."""
    rng = random.Random(seed)
    agents = rng.choice([(R1, R2), (R1, R2, H1), (R1, H1, H2), (R1, R2, H1, H2)])
    humans = [agent.name for agent in agents if agent.kind == "human"]
    alike, fractional = rng.random() < 0.4, rng.random() < 0.5

    def table(values, names=tuple(agent.name for agent in agents)):
        drawn = {key: rng.choice(values) for key in (*names, "r", "h")}
        return {name: drawn[name[0] if alike else name] for name in names}

    times = [rng.uniform(1, 9) for _ in range(5)] if fractional else [0.0, 1.0, 2.0, 3.0, 5.0, 8.0]
    tasks = []
    for index in range(count or (4 if len(agents) < 4 else 3)):
        earlier = [task.name for task in tasks]
        if tasks and rng.random() < 0.25:
            tasks.append(replace(tasks[-1], name=f"t{index}"))
            continue
        tasks.append(
            Task(
                f"t{index}",
                table(times),
                crew=rng.choice([1, 1, 2]),
                after=[name for name in earlier if rng.random() < 0.25],
                apart_from=[name for name in earlier if rng.random() < 0.15],
                quality=table([0.3, 0.5, 0.6, 0.9]),
                workload=table([0.5, 0.5, 0.6]),
                supervision_quality=table([0.0, 0.2, 0.5, 0.7], humans),
                supervision_workload=table([0.1, 0.5, 0.7], humans),
                preference=table([0.0, 0.0, 0.2, -0.1], humans),
            )
        )
    problem = Problem(
        agents,
        tasks,
        min_quality=rng.choice([0.0, 0.5, 0.6]),
        time_scale=rng.choice([None, 4.0]),
        weights=rng.choice([Weights(), Weights(3, 0.5, 2), Weights(1, 0, 0), Weights(0, 1, 1)]),
        quality_model=rng.choice(["sum", "sum", "min", "max"]),
    )
    shown = {
        "t0": Assignment("t0", ("r1",), tuple(humans[:1]), 0, 0),
        "t1": Assignment("t1", (agents[-1].name,), (), 0, 0),
    }
    under_way = Situation(1.0, {"r1": 1 + times[1]}, {"t2": 1 + times[2]}, shown=shown, switching_cost=0.3)
    return problem, rng.choice([Situation(), under_way])


def graham(machines):
    """Graham's worst case for longest-first scheduling, which takes 4m - 1 where the optimum is 3m."""
    robots = [Agent(f"r{n}", "robot") for n in range(machines)]
    lengths = [*range(machines, 2 * machines), *range(machines, 2 * machines), machines]
    tasks = [Task(f"t{n}", {robot.name: length for robot in robots}) for n, length in enumerate(lengths)]
    return Problem(robots, tasks), 3 * machines


def johnson(jobs, seed):
    """A flow shop of two machines, whose optimal order is given by Johnson's rule."""
    rng = random.Random(seed)
    times = [(rng.randint(1, 30), rng.randint(1, 30)) for _ in range(jobs)]
    first = second = 0
    for a, b in sorted(times, key=lambda pair: (0, pair[0]) if pair[0] < pair[1] else (1, -pair[1])):
        first += a
        second = max(first, second) + b
    tasks = [Task(f"a{n}", {"r1": a}) for n, (a, _) in enumerate(times)]
    tasks += [Task(f"b{n}", {"r2": b}, after=[f"a{n}"]) for n, (_, b) in enumerate(times)]
    return Problem([R1, R2], tasks), second


def tiling(stages, seed):
    """Three robots that can be busy throughout, with a lift by all three after each stage."""
    rng, robots = random.Random(seed), [R1, R2, Agent("r3", "robot")]
    tasks, lift = [], []
    for stage in range(stages):
        pieces = [length for cut in rng.sample(range(1, 20), 3) for length in (cut, 20 - cut)]
        names = [f"s{stage}_{n}" for n in range(len(pieces))]
        tasks += [Task(n, {r.name: t for r in robots}, after=lift) for n, t in zip(names, pieces, strict=True)]
        lift = [f"lift{stage}"]
        tasks.append(Task(lift[0], {robot.name: 5 for robot in robots}, crew=3, after=names))
    return Problem(robots, tasks), 25 * stages


KNOWN_OPTIMA = {"graham": graham(4), "johnson": johnson(6, seed=0), "tiling": tiling(2, seed=0)}
"""Problems of 9 to 14 tasks, each with its least makespan."""


def brute_force(problem, situation=None):
    """The least cost and the fewest supervisions at that cost, or None, from every staffing in every order."""
    situation = situation or Situation()
    scale = problem.time_scale or sum(max(task.duration.values()) for task in problem.tasks) or 1
    orders = [
        order
        for order in permutations(problem.tasks)
        if all(set(task.after) <= {t.name for t in order[:place]} for place, task in enumerate(order))
    ]
    results = []
    for staffings in product(*(staffings_of(problem, situation, task) for task in problem.tasks)):
        chosen = dict(zip((task.name for task in problem.tasks), staffings, strict=True))
        makespan = min(_makespan(order, chosen, situation) for order in orders)
        cost = problem.weights.makespan * makespan / scale + sum(s[2] for s in staffings)
        results.append((cost, sum(len(s[1]) for s in staffings)))
    if not results:
        return None
    least = min(cost for cost, _ in results)
    return least, min(count for cost, count in results if math.isclose(cost, least, abs_tol=1e-9))


def staffings_of(problem, situation, task):
    """Every allowed (crew, supervisors, cost)."""
    combine = {"sum": sum, "min": min, "max": max}[problem.quality_model]
    for crew in combinations(task.duration, task.crew):
        able = [human for human, quality in task.supervision_quality.items() if quality and human not in crew]
        for watchers in (each for count in range(len(able) + 1) for each in combinations(able, count)):
            quality = combine([task.quality.get(a, 1) for a in crew] + [task.supervision_quality[h] for h in watchers])
            workload = sum(task.workload.get(a, 0) for a in crew)
            workload += sum(task.supervision_workload.get(h, 0) for h in watchers)
            cost = problem.weights.workload * workload - problem.weights.quality * quality
            cost -= sum(task.preference.get(a, 0) for a in crew)
            if told := situation.shown.get(task.name):
                roles = ((_role(h, crew, watchers), _role(h, told.agents, told.supervisors)) for h in problem.humans)
                cost += situation.switching_cost * sum(new != old for new, old in roles)
            if quality >= problem.min_quality - 1e-9:
                yield crew, watchers, cost


def _role(human, crew, watchers):
    return "does" if human in crew else "supervises" if human in watchers else "none"


def _makespan(order, chosen, situation):
    free, ends = dict(situation.busy_until), {}
    for place, task in enumerate(order):
        crew, watchers, _ = chosen[task.name]
        waits = [
            situation.now,
            situation.not_before.get(task.name, 0),
            *(free.get(agent, 0) for agent in crew + watchers),
        ]
        waits += [
            ends[t.name]
            for t in order[:place]
            if t.name in (*task.after, *task.apart_from) or task.name in t.apart_from
        ]
        ends[task.name] = max(waits) + max(task.duration[agent] for agent in crew)
        free |= dict.fromkeys(crew + watchers, ends[task.name])
    return max([*ends.values(), *situation.busy_until.values()])
