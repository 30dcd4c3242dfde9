"""Seeded random problems of the kinds that planning is measured on."""

import random

from cosim import Agent, Problem, Task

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
