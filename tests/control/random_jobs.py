"""Small jobs for the state machine. Each has only some of the constraints, so that rare pairs of them meet often."""

from cosim import Agent, Crew, Lag, Problem, Setup, Task

CONSTRAINTS = (
    "after",
    "apart",
    "release",
    "deadline",
    "min_lag",
    "max_lag",
    "breaks",
    "setups",
    "resources",
    "waits",
    "no_length",
    "continues",
    "same_crew",
    "crews",
    "quality",
)
GROUPS = ("glue", "screw")
KINDS = {"r1": "robot", "h1": "human", "r2": "robot", "h2": "human"}


def random_constraints(rng):
    share = rng.choice([0.2, 0.4, 0.7])
    return [name for name in CONSTRAINTS if rng.random() < (0.6 if name == "quality" else share)]


def random_team(rng, constraints):
    """A problem with no tasks yet."""
    agents, setups, settings = [], [], {}
    for name in list(KINDS)[: rng.choice([2, 2, 3, 3, 4])]:
        breaks = []
        if "breaks" in constraints:
            begins = rng.sample([0, 3, 10, 20, 45], rng.randint(0, 2))
            breaks = [(begin, begin + rng.choice([2, 8, 15])) for begin in begins]
        agents.append(Agent(name, KINDS[name], skills=rng.sample(["lift", "weld"], rng.randint(1, 2)), breaks=breaks))
        if "setups" in constraints:
            setups += [Setup(name, a, b, rng.choice([2, 7])) for a in GROUPS for b in GROUPS if rng.random() < 0.4]
    if "resources" in constraints:
        settings["resources"] = {"driver": rng.choice([1, 1, 2])}
    if "quality" in constraints:
        settings |= {"min_quality": 0.75, "quality_model": rng.choice(["sum", "sum", "min", "max"])}
    return Problem(agents, [], setups=setups, **settings)


def random_task(rng, constraints, team, earlier, now):
    """One more task, which names only the `earlier` ones."""

    def has(constraint, chance=0.4):
        return constraint in constraints and rng.random() < chance

    keys = {"group": rng.choice([None, *GROUPS])}
    seconds = [0, 0, 4] if has("no_length") else [1, 4, 5, 12]
    agents, names = [agent.name for agent in team.agents], [task.name for task in earlier][-4:]
    is_wait = has("waits", 0.25)
    if is_wait:
        keys |= {"crew": 0, "crews": (Crew((), rng.choice([0, 3, 10])),)}
    elif has("crews", 0.25):
        crews = sorted({tuple(sorted(rng.sample(agents, rng.randint(1, 2)))) for _ in range(3)})
        keys["crews"] = tuple(Crew(crew, rng.choice(seconds)) for crew in crews)
    else:
        able = rng.sample(agents, rng.choice([1, 2, 2, len(agents)]))
        keys["duration"] = {agent: rng.choice(seconds) for agent in able}
        if len(able) > 1 and has("crews"):
            keys |= rng.choice([{"crew": 2}, {"crew": 2, "needs": {"lift": 1, "weld": 1}}])
    if not is_wait and "quality" in constraints:
        keys["quality"] = {agent: rng.choice([0.9, 1.0] if agent in team.humans else [0.5, 0.8]) for agent in agents}
        keys["workload"] = {agent: rng.choice([0.0, 0.5, 1.0]) for agent in agents}
        keys["supervision_quality"] = {human: rng.choice([0.0, 0.5, 1.0, 1.0]) for human in team.humans}
        keys["supervision_workload"] = {human: rng.choice([0.1, 0.1, 1.0]) for human in team.humans}
    if has("release"):
        keys["release"] = now + rng.choice([1, 6, 25])
    if has("deadline"):
        keys["deadline"] = now + rng.choice([5, 15, 30, 80])
    if has("resources", 0.6):
        keys["uses"] = {"driver": rng.randint(1, team.resources["driver"])}
    if names:
        keys |= _relations(rng, has, names, earlier, is_wait)
    return Task(f"t{len(earlier)}", **keys)


def _relations(rng, has, names, earlier, is_wait):
    keys, lags = {}, []
    if has("after"):
        keys["after"] = (rng.choice(names),)
    if has("apart"):
        keys["apart_from"] = (rng.choice(names),)
    if has("min_lag"):
        lags.append(Lag(rng.choice(names), rng.choice([2, 9])))
    if has("max_lag"):
        least = rng.choice([0, 0, 2])
        lags.append(Lag(rng.choice(names), least, least + rng.choice([0, 3, 10])))
    staffed = [task.name for task in earlier if task.crew and task.name in names and not is_wait]
    if staffed and has("same_crew", 0.6):
        keys["same_crew_as"] = rng.choice(staffed)
    not_continued = [name for name in staffed if all(task.continues != name for task in earlier)]
    if not_continued and has("continues"):
        keys["continues"] = rng.choice(not_continued)
    return keys | {"lags": tuple(lags)}
