"""Small problems that mix every constraint, and their optimum by a brute force that shares nothing with cosim."""

import random
from dataclasses import replace
from itertools import combinations, permutations, product

from cosim import Agent, Crew, Lag, Problem, Setup, Task, Weights
from cosim.model.task import Conflicts, Travel

KINDS = ("crews", "needs", "wait", "release", "deadline", "lags", "same", "continues", "uses", "breaks", "setups")


def constrained(seed, count=4, share=0.3):
    rng = random.Random(f"constrained {seed}")
    kinds = {kind for kind in KINDS if rng.random() < 0.6}

    def has(kind, chance=share):
        return kind in kinds and rng.random() < chance

    def span():
        return (start := rng.randint(0, 12), start + rng.randint(1, 5))

    agents = [
        Agent(
            name,
            "human" if name[0] == "h" else "robot",
            skills=rng.sample("xy", rng.randint(1, 2)),
            breaks=[span() for _ in range(2) if has("breaks", 0.4)],
        )
        for name in rng.choice([("r1", "h1"), ("r1", "r2", "h1")])
    ]
    names, tasks, continued = [agent.name for agent in agents], [], set()
    for index in range(count):
        earlier, keys = [task.name for task in tasks], {}
        if has("wait", 0.2):
            keys |= {"crew": 0, "duration": rng.randint(0, 4)}
        elif has("crews"):
            crews = rng.sample([each for size in (1, 2) for each in combinations(names, size)], 2)
            keys["crews"] = [Crew(crew, rng.randint(1, 6)) for crew in crews]
        elif has("needs"):
            keys |= {"needs": rng.choice([{"x": 1}, {"x": 1, "y": 1}, {"y": 1}]), "duration": rng.randint(1, 5)}
        else:
            keys["duration"] = {name: rng.randint(1, 6) for name in names if name == "r1" or rng.random() < 0.8}
        keys |= {"release": rng.randint(1, 6)} if has("release") else {}
        keys |= {"deadline": rng.randint(3, 16)} if has("deadline") else {}
        keys |= {"uses": {"tool": rng.randint(1, 2)}} if has("uses", 0.6) else {}
        if earlier and has("lags", 0.5):
            least = rng.randint(0, 3)
            keys["lags"] = [Lag(rng.choice(earlier), least, rng.choice([None, least, least + 2]))]
        if keys.get("crew", 1) and (workers := [task.name for task in tasks if task.crew]):
            keys |= {"same_crew_as": rng.choice(workers)} if has("same") else {}
            if has("continues") and (first := rng.choice(workers)) not in continued:
                keys["continues"] = first
                continued.add(first)
        tables = {
            "quality": {name: rng.choice([0.5, 0.9, 0.9]) for name in names},
            "workload": {name: rng.choice([0.8, 0.9]) for name in names},
            "supervision_quality": {"h1": rng.choice([0, 0.4, 0.4])},
            "supervision_workload": {"h1": rng.choice([0.3, 0.45])},
        }
        after = [name for name in earlier if rng.random() < 0.2]
        apart = [name for name in earlier if rng.random() < 0.1]
        tasks.append(Task(f"t{index}", group=rng.choice("abc"), after=after, apart_from=apart, **tables, **keys))
    setups = [Setup(n, a, b, rng.randint(1, 7)) for n, a, b in product(names, "abc", "abc") if has("setups", 0.4)]
    settings = {"min_quality": rng.choice([0, 0, 0.6]), "weights": rng.choice([Weights(), Weights(1, 0, 0)])}
    return Problem(agents, tasks, resources={"tool": rng.choice([2, 3])}, setups=setups, **settings)


def with_instants(seed, count=4):
    """The same with many tasks of no length, tight deadlines, more set-ups, and sometimes travel and conflicts."""
    rng, problem = random.Random(f"instants {seed}"), constrained(seed, count)
    names, tasks = [agent.name for agent in problem.agents], []
    share = rng.choice([0.3, 0.6, 0.9])
    for index, task in enumerate(problem.tasks):
        if index == 0 or rng.random() < share:
            chance = rng.choice([1, 1, 0.5])
            duration = {name: 0 if rng.random() < chance else seconds for name, seconds in task.duration.items()}
            crews = [Crew(crew.agents, 0 if rng.random() < chance else crew.duration) for crew in task.crews]
            task = replace(task, duration=duration, crews=crews)
        if rng.random() < 0.15:
            task = replace(task, deadline=rng.randint(0, 8))
        tasks.append(task)
    rng.shuffle(tasks)  # so that the order of the file is no help
    setups, travel, conflicts = problem.setups, [], []
    if rng.random() < 0.5:
        setups = [Setup(*each, rng.randint(1, 7)) for each in product(names, "abc", "abc") if rng.random() < 0.5]
    labels = [task.name for task in tasks]
    if rng.random() < 0.15:
        seconds = [[rng.choice([0, 0, 1, 3]) for _ in range(count + 1)] for _ in range(count + 1)]
        travel = [Travel("r1", labels, seconds)]
    if rng.random() < 0.15:
        leads = [[rng.choice([0, 1, 4]) if a != b else 0 for b in labels] for a in labels]
        other_leads = [[rng.randint(1, 4) if lead else 0 for lead in column] for column in zip(*leads, strict=True)]
        conflicts = [Conflicts("r1", names[1], labels, labels, leads, other_leads)]
    return replace(problem, tasks=tasks, setups=setups, travel=travel, conflicts=conflicts)


def scaled(problem, factor):
    """The same problem with every time multiplied, which leaves its least cost as it is."""

    def times(seconds):
        return None if seconds is None else seconds * factor

    def table(rows):
        return [[seconds * factor for seconds in row] for row in rows]

    tasks = [
        replace(
            task,
            duration={name: times(seconds) for name, seconds in task.duration.items()},
            crews=[Crew(crew.agents, times(crew.duration)) for crew in task.crews],
            lags=[Lag(lag.after, times(lag.min), times(lag.max)) for lag in task.lags],
            release=times(task.release),
            deadline=times(task.deadline),
        )
        for task in problem.tasks
    ]
    return replace(
        problem,
        tasks=tasks,
        time_scale=times(_time_scale(problem)),
        agents=[replace(agent, breaks=table(agent.breaks)) for agent in problem.agents],
        setups=[replace(setup, duration=times(setup.duration)) for setup in problem.setups],
        travel=[replace(each, seconds=table(each.seconds)) for each in problem.travel],
        conflicts=[replace(c, leads=table(c.leads), other_leads=table(c.other_leads)) for c in problem.conflicts],
    )


def least_makespan(problem):
    """None if there is no plan."""
    cost = least_cost(replace(problem, weights=Weights(1, 0, 0)))
    return None if cost is None else round(cost * _time_scale(problem))


def least_cost(problem):
    """None if there is no plan. Every mode of every task is tried at every whole second, in every order of start."""
    rate = problem.weights.makespan / _time_scale(problem)
    modes = {task.name: list(_modes(problem, task)) for task in problem.tasks}
    if not all(modes.values()):
        return None
    cheapest = {name: min(mode[3] for mode in each) for name, each in modes.items()}
    has_max = {lag.after for task in problem.tasks for lag in task.lags if lag.max is not None}
    may_wait = bool(has_max)
    best = [float("inf")]

    def extend(placed, now, cost):
        left = [task for task in problem.tasks if task.name not in placed]
        least = cost + sum(cheapest[task.name] for task in left) + rate * max([0, *(row[3] for row in placed.values())])
        if least >= best[0] - 1e-12:
            return
        if not left:
            best[0] = least
        for task in left:
            if not _is_due(task, placed):
                continue
            for crew, watchers, seconds, price in modes[task.name]:
                for start in range(now, max([now, 17, *(row[3] for row in placed.values())]) + 12):
                    row = (crew, watchers, start, start + seconds)
                    if _fits(problem, placed, task, row):
                        extend(placed | {task.name: row}, start, cost + price)
                        if not (may_wait and task.name in has_max):  # otherwise starting later gains nothing
                            break

    extend({}, 0, 0.0)
    return best[0] if best[0] < float("inf") else None


def is_carried_out(problem, plan):
    """Whether each task of the plan fits, if they are taken in its order."""
    rows, placed, now = {row.name: row for row in plan.tasks}, {}, 0
    for name in plan.order:
        task, row = problem.by_name[name], rows[name]
        placing = (row.agents, row.supervisors, row.start, row.end)
        modes = [({*crew}, watchers, seconds) for crew, watchers, seconds, _ in _modes(problem, task)]
        if ({*row.agents}, row.supervisors, row.end - row.start) not in modes or row.start < now:
            return False
        if not _is_due(task, placed) or not _fits(problem, placed, task, placing):
            return False
        placed[name], now = placing, row.start
    return placed.keys() == problem.by_name.keys()


def _is_due(task, placed):
    return placed.keys() >= {*task.after, *(lag.after for lag in task.lags), *filter(None, [task.continues])}


def _time_scale(problem):
    longest = (
        max([*task.duration.values(), *(crew.duration for crew in task.crews)], default=0) for task in problem.tasks
    )
    return sum(longest) or 1


def _modes(problem, task):
    skills = {agent.name: agent.skills for agent in problem.agents}
    wanted = [skill for skill, count in task.needs.items() for _ in range(count)]
    crews = [(tuple(crew.agents), crew.duration) for crew in task.crews] or [
        (crew, max(task.duration[a] for a in crew))
        for crew in combinations(task.duration, task.crew)
        if not wanted or any(all(s in skills[a] for a, s in zip(p, wanted, strict=True)) for p in permutations(crew))
    ]
    for crew, seconds in crews:
        can_watch = crew and "h1" not in crew and task.supervision_quality["h1"]
        for watchers in [(), ("h1",)] if can_watch else [()]:
            quality = sum(task.quality[a] for a in crew) + task.supervision_quality["h1"] * len(watchers)
            workload = sum(task.workload[a] for a in crew) + task.supervision_workload["h1"] * len(watchers)
            if not crew or quality >= problem.min_quality - 1e-9:
                yield (
                    crew,
                    watchers,
                    int(seconds),
                    problem.weights.workload * workload - problem.weights.quality * quality,
                )


def _fits(problem, placed, task, row):
    """`placed` has only tasks that start no later, in that order."""
    crew, watchers, start, end = row
    gaps = [(name, 0, None) for name in (*task.after, *filter(None, [task.continues]))]
    for name, least, most in gaps + [(lag.after, lag.min, lag.max) for lag in task.lags]:
        if start - placed[name][3] < least or (most is not None and start - placed[name][3] > most):
            return False
    if start < task.release or (task.deadline is not None and end > task.deadline):
        return False
    for name, (their_crew, _, their_start, their_end) in placed.items():
        other = problem.by_name[name]
        is_apart = name in task.apart_from or task.name in other.apart_from
        is_same = name in (task.same_crew_as, task.continues) or other.same_crew_as == task.name
        if (is_apart and their_start < end and start < their_end) or (is_same and {*crew} != {*their_crew}):
            return False
        if start < their_start + _lead(problem, name, their_crew, task.name, crew):
            return False
    for agent in (agent for agent in problem.agents if agent.name in crew + watchers):
        if any(start < to and since < end for since, to in agent.breaks):
            return False
        own = [name for name, each in placed.items() if agent.name in each[0] + each[1]]
        if not own and start < _travel(problem, agent.name, None, task.name):
            return False
        if own:
            last = problem.by_name[own[-1]]
            gap = sum(
                s.duration
                for s in problem.setups
                if (s.agent, s.from_group, s.to_group) == (agent.name, last.group, task.group)
            )
            gap += _travel(problem, agent.name, last.name, task.name)
            follower = next((t.name for t in problem.tasks if t.continues == last.name), task.name)
            if start < placed[last.name][3] + gap or (agent.name in placed[last.name][0] and follower != task.name):
                return False
    taken = sum(problem.by_name[name].uses.get("tool", 0) for name, each in placed.items() if each[3] > start)
    return end == start or taken + task.uses.get("tool", 0) <= problem.resources["tool"]


def _travel(problem, agent, first, second):
    for each in problem.travel:
        if each.agent == agent:
            places = [None, *each.tasks]
            return each.seconds[places.index(first)][places.index(second)]
    return 0


def _lead(problem, first, first_crew, second, second_crew):
    leads = [0]
    for each in problem.conflicts:
        if each.agent in first_crew and each.other in second_crew:
            leads.append(each.leads[each.tasks.index(first)][each.other_tasks.index(second)])
        if each.other in first_crew and each.agent in second_crew:
            leads.append(each.other_leads[each.other_tasks.index(first)][each.tasks.index(second)])
    return max(leads)
