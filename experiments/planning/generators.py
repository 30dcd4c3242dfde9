"""Seeded random problems of the kinds that planning is measured on."""

import random
from dataclasses import replace
from itertools import combinations, permutations

from cosim import Agent, Crew, Lag, Problem, Setup, Task, Weights

_TOWER_ORDER = {10: (1, 2, 3, 4), 5: (6, 7, 8, 9, 11, 12), 13: (5,), 14: (5,)} | dict.fromkeys(
    (6, 7, 8, 9, 11, 12), (10,)
)
_TOWER_APART = {7: (8,), 13: (14,)}
_REACH = 12
"""In a mixed problem, how far back in the list a task's relations go."""


def team(robots: int, humans: int) -> list[Agent]:
    return [Agent(f"r{n + 1}", "robot") for n in range(robots)] + [Agent(f"h{n + 1}", "human") for n in range(humans)]


def towers(count: int, seed: int, cells: int = 1) -> Problem:
    """The paper's 14 tasks `count` times over, with random durations, for `cells` times the paper's team."""
    rng, agents = random.Random(f"towers {count} {seed}"), team(2 * cells, cells)
    robots = [agent.name for agent in agents if agent.kind == "robot"]
    humans = [agent.name for agent in agents if agent.kind == "human"]
    for_humans = dict.fromkeys(humans, 1.0)
    tasks = []
    for tower in range(count):
        for number in range(1, 15):
            group = "board" if number in (5, 10) else "item" if number > 10 else "cube"
            able = robots if group != "cube" else robots[number in (1, 2, 6, 7) :: 2]
            duration = {robot: round(rng.uniform(35, 60), 1) for robot in able}
            duration |= {human: round(rng.uniform(20, 40), 1) for human in humans if group != "board"}
            quality = {"cube": (0.8, 0.7), "board": (0.4, 0.4), "item": (0.5, 0.5)}[group]
            tasks.append(
                Task(
                    f"t{tower}_{number}",
                    duration,
                    group=group,
                    crew=2 if group == "board" else 1,
                    after=[f"t{tower}_{other}" for other in _TOWER_ORDER.get(number, ())],
                    apart_from=[f"t{tower}_{other}" for other in _TOWER_APART.get(number, ())],
                    quality={robot: quality[index % 2] for index, robot in enumerate(robots)} | for_humans,
                    workload=dict.fromkeys(robots, 0.5 if group == "cube" else 1.0) | for_humans,
                    supervision_quality=for_humans,
                    supervision_workload=for_humans,
                )
            )
    return Problem(agents, tasks, min_quality=0.8)


def mixed(count: int, robots: int, humans: int, seed: int, crew: int = 2) -> Problem:
    """A random precedence graph, in which one task in ten needs a crew and supervision sometimes pays."""
    rng, agents = random.Random(f"mixed {count} {seed}"), team(robots, humans)
    names = [agent.name for agent in agents]

    def table(mean: float, among: list[str]) -> dict[str, float]:
        return {name: round(min(1.0, rng.gauss(mean, 0.05)), 3) for name in among}

    groups = [
        (table(0.82, names), table(0.7, names), table(0.8, names[robots:]), table(0.85, names[robots:]))
        for _ in range(max(1, count // 4))
    ]
    tasks = []
    for index in range(count):
        size, group = crew if rng.random() < 0.1 else 1, rng.randrange(len(groups))
        able = [name for name in names if rng.random() < 0.8]
        # One robot at the least, since a lone human of low quality would have nobody to supervise.
        if len(able) < size or able[0] not in names[:robots]:
            able = names
        earlier = [f"t{other}" for other in range(max(0, index - _REACH), index)]
        quality, workload, supervision_quality, supervision_workload = groups[group]
        tasks.append(
            Task(
                f"t{index}",
                {name: round(rng.uniform(10, 60), 1) for name in able},
                group=f"g{group}",
                crew=size,
                after=[name for name in earlier if rng.random() < 0.12],
                apart_from=[name for name in earlier if rng.random() < 0.04],
                quality=quality,
                workload=workload,
                supervision_quality=supervision_quality,
                supervision_workload=supervision_workload,
            )
        )
    return Problem(agents, tasks, min_quality=0.8)


def job_shop(jobs: int, steps: int, machines: int, choices: int, seed: int, times: range = range(5, 20)) -> Problem:
    """A flexible job shop: chains of `steps` tasks, each with up to `choices` robots to choose from."""
    rng, agents = random.Random(f"job shop {jobs} {seed}"), team(machines, 0)
    tasks = [
        Task(
            f"j{job}_{step}",
            {agent.name: float(rng.choice(times)) for agent in rng.sample(agents, rng.randint(1, choices))},
            after=[f"j{job}_{step - 1}"] if step else [],
        )
        for job in range(jobs)
        for step in range(steps)
    ]
    return Problem(agents, tasks)


def skilled(count: int, workers: int, seed: int) -> Problem:
    """Workers with some of four skills each, and tasks that need up to three workers for each of two or three."""
    rng, skills = random.Random(f"skilled {count} {seed}"), ["s1", "s2", "s3", "s4"]
    agents = [Agent(f"w{n}", "human", skills=[skills[n % 4], *rng.sample(skills, 2)]) for n in range(workers)]
    tasks = [
        Task(
            f"t{index}",
            rng.randint(1, 10),
            needs={
                skill: rng.randint(1, 3) for skill in rng.sample(skills, rng.choice((2, 2, 3)) if workers > 12 else 2)
            },
            after=[f"t{other}" for other in range(max(0, index - 8), index) if rng.random() < 0.15],
        )
        for index in range(count)
    ]
    return Problem(agents, tasks, weights=Weights(quality=0))


def shop_with_rules(jobs: int, seed: int, machines: int = 5, steps: int = 4) -> Problem:
    """A flexible job shop in whole seconds, with set-ups between four groups, two breaks each, and lags."""
    rng, groups = random.Random(f"rules {jobs} {seed}"), "abcd"
    shop, span = job_shop(jobs, steps, machines, 3, seed), 12 * jobs * steps // machines
    agents = [
        replace(
            agent,
            breaks=[(start := rng.randrange(part * span // 2, (part + 1) * span // 2), start + 10) for part in (0, 1)],
        )
        for agent in shop.agents
    ]
    setups = [Setup(each.name, a, b, rng.randint(2, 8)) for each in agents for a in groups for b in groups if a != b]
    tasks = []
    for task in shop.tasks:
        least, kind = rng.randint(1, 8), rng.random()
        lags = [Lag(name, least, least + 20 if kind < 0.2 else None) for name in task.after if kind < 0.5]
        tasks.append(replace(task, group=rng.choice(groups), lags=lags))
    return Problem(agents, tasks, setups=setups)


def everything(count: int, seed: int) -> Problem:
    """A mixed problem for ten agents, in which some tasks have each kind of constraint."""
    rng, base = random.Random(f"everything {count} {seed}"), mixed(count, 7, 3, seed)
    span, skills, names = 6.0 * count, ["weld", "lift", "test"], [agent.name for agent in base.agents]
    agents = [
        replace(
            a,
            skills=rng.sample(skills, 2),
            breaks=[(t + 13.0 * n, t + 13.0 * n + 60) for t in range(300, int(span), 600)],
        )
        for n, a in enumerate(base.agents)
    ]
    kinds = ["crews", "needs", "wait", "release", "deadline", "lag", "window", "same", "continues", "uses", *[""] * 10]
    tasks, drawn = [], [rng.choice(kinds) for _ in range(count)]
    for index, (task, kind) in enumerate(zip(base.tasks, drawn, strict=True)):
        previous, keys = f"t{index - 1}", {}
        is_tied = index and drawn[index - 1] == "" and task.crew == tasks[-1].crew == 1
        if kind == "crews":
            crews = [Crew(rng.sample(names[:7], 1), 50.0), Crew([rng.choice(names[:7]), rng.choice(names[7:])], 30.0)]
            keys = {"crews": crews, "duration": {}, "crew": 1}
        elif kind == "needs":
            keys = {"needs": dict.fromkeys(rng.sample(skills, 2), 1), "duration": 25.0, "crew": 1}
        elif kind == "wait":
            keys = {"crew": 0, "duration": rng.choice((0.0, 40.0))}
        elif kind in ("release", "deadline"):
            keys = {
                kind: round(span * index / count * (0.5 if kind == "release" else 1.5) + 400 * (kind == "deadline"))
            }
        elif kind in ("lag", "window") and index:
            keys = {"lags": [Lag(previous, 10.0, 60.0 if kind == "window" else None)]}
        elif kind in ("same", "continues") and is_tied:
            keys = {"same_crew_as" if kind == "same" else "continues": previous, "duration": dict.fromkeys(names, 20.0)}
        elif kind == "uses":
            keys = {"uses": {rng.choice(("driver", "zone")): 1}}
        tasks.append(replace(task, group=f"g{int(task.group[1:]) % 6}", **keys))
    setups = [Setup(name, f"g{a}", f"g{b}", 5.0) for name in names[:4] for a in range(6) for b in range(6) if a != b]
    return Problem(agents, tasks, min_quality=0.8, resources={"driver": 1, "zone": 2}, setups=setups)


def crowded(count: int, seed: int) -> Problem:
    """A few tasks for four agents, of which nearly every one has a crew, a lag, a tool or a deadline."""
    rng = random.Random(f"crowded {count} {seed}")
    agents = [replace(agent, skills=rng.sample("abc", 2)) for agent in team(2, 2)]
    pause = rng.randint(5, 30)
    agents[-1] = replace(agents[-1], breaks=[(pause, pause + rng.randint(5, 15))])
    names, tasks = [agent.name for agent in agents], []
    crews = [each for size in (1, 2) for each in combinations(names, size)]
    for index in range(count):
        earlier, kind = [task.name for task in tasks], rng.choice(("alone", "crews", "crews", "needs"))
        if kind == "alone":
            keys = {"duration": {name: rng.randint(4, 18) for name in rng.sample(names, 3)}}
        elif kind == "crews":
            keys = {"crews": [Crew(crew, rng.randint(8, 24) // len(crew)) for crew in rng.sample(crews, 3)]}
        else:
            keys = {"duration": rng.randint(5, 12), "needs": dict.fromkeys(rng.sample("abc", 2), 1)}
        if earlier and rng.random() < 0.35:
            least = rng.randint(2, 8)
            keys["lags"] = [Lag(rng.choice(earlier), least, least + rng.randint(4, 10))]
        if rng.random() < 0.5:
            keys["uses"] = {"tool": 1}
        if rng.random() < 0.2:
            keys["deadline"] = rng.randint(6 * count, 9 * count)
        after = [name for name in earlier if rng.random() < 1.5 / count]
        tasks.append(Task(f"t{index}", group=rng.choice("xyz"), after=after, **keys))
    setups = [Setup(names[0], a, b, rng.randint(1, 9)) for a, b in permutations("xyz", 2)]
    return Problem(agents, tasks, weights=Weights(quality=0), resources={"tool": 2}, setups=setups)
