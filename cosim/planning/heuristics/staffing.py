"""Choose the crews of tasks, one task at a time or for a whole schedule."""

import math
import random
from collections.abc import Sequence
from itertools import combinations

from cosim.planning.instance import Instance, picks_crew, requirements
from cosim.planning.roles import IndexedMode, Role, bits

RANKINGS, RANKING_NOISE = 12, 0.5
"""The number of ways that a task has to rank agents, and the deviation of the logarithm of each one's weights."""
MOST_JOINT_CREWS, JOINT_CREWS = 300, 30
"""Unlisted tasks that share a crew try all crews up to the first number, and otherwise sample the second."""
MOST_REMEMBERED = 300_000
"""The most picked crews that are cached, which keeps them to some tens of megabytes."""
MICROSECONDS_PER_RESTAFFING = 60

_BUSY = 1e18
"""The price of a supervisor who is not free."""


class Staffing:
    """The modes that the serial scheme may give a task: from its list, or from whoever is free.

    `options` go by task. Those of tasks that share a crew have the same crews, and are empty if none was found.
    """

    def __init__(self, instance: Instance) -> None:
        self._instance, rules = instance, instance.rules
        self.sharing = {task: tasks for tasks in (rules.same_crew if rules else ()) for task in tasks}
        self.picks = [picks_crew(instance, task) and task not in self.sharing for task in instance.tasks]
        self.options = [list(modes) for modes in instance.modes]
        self._picked: dict[tuple[int, int, float, int], IndexedMode | None] = {}
        self._rankings: dict[tuple[int, int], list[Role]] = {}
        self.sampled: set[int] = set()
        """The tasks that may share other crews than those of their options."""
        self._scarcity = [0.0] * instance.agents
        if any(self.picks):
            for roles, seconds in zip(instance.roles, instance.shortest, strict=True):
                for agents, need in requirements(roles):
                    for agent in (agent for agent in range(instance.agents) if agents >> agent & 1):
                        self._scarcity[agent] += seconds * (need / agents.bit_count()) ** 2
        for tasks in rules.same_crew if rules else ():
            listed = [mode.crew for task in tasks for mode in instance.modes[task]]
            crews = dict.fromkeys(listed + self._joint_crews(tasks))
            by_crew = [[self._modes_of(task, crew) for task in tasks] for crew in crews]
            for index, task in enumerate(tasks):
                self.options[task] = [mode for modes in by_crew if all(modes) for mode in modes[index]]

    def pick(self, task: int, taken: int, longest: float, ranking: int) -> IndexedMode | None:
        """Return a mode of at most that duration without the agents that are `taken`, by this ranking of agents."""
        key = (task, taken, longest, ranking)
        if key not in self._picked:
            if len(self._picked) > MOST_REMEMBERED:
                self._picked.clear()
            roles = self._instance.roles[task]
            ranked = self._ranked(task, ranking)
            crew = roles.pick([role for role in ranked if role.duration <= longest and not taken >> role.agent & 1])
            priced = range(self._instance.agents) if roles.supervisors else ()
            prices = [_BUSY if taken >> agent & 1 else 0.0 for agent in priced]
            mode = crew and roles.supervised(crew, prices)
            self._picked[key] = mode if mode and not bits(mode.resources) & taken else None
        return self._picked[key]

    def _ranked(self, task: int, ranking: int) -> list[Role]:
        """Return the executors with the cheapest first, and of those the ones that other tasks need least."""
        if (task, ranking) not in self._rankings:
            roles, rng = self._instance.roles[task], random.Random(ranking * len(self.picks) + task)
            weights = [each * (rng.lognormvariate(0, RANKING_NOISE) if ranking else 1) for each in self._scarcity]
            self._rankings[task, ranking] = sorted(
                roles.executors, key=lambda r: (round(r.cost - roles.quality_weight * r.quality, 9), weights[r.agent])
            )
        return self._rankings[task, ranking]

    def _modes_of(self, task: int, crew: tuple[int, ...]) -> list[IndexedMode]:
        instance, roles = self._instance, self._instance.roles[task]
        if (listed := [mode for mode in instance.modes[task] if mode.crew == crew]) or task not in instance.unlisted:
            return listed
        members = roles.members(crew, ())[0]
        mode = len(members) == len(crew) == roles.size and roles.supervised(members, [0.0] * instance.agents)
        return [mode] if mode else []

    def _joint_crews(self, tasks: Sequence[int]) -> list[tuple[int, ...]]:
        """Return some crews of the agents who can do all of these tasks, where every list of modes is a sample."""
        roles = [self._instance.roles[task] for task in tasks]
        if not self._instance.unlisted.issuperset(tasks):
            return []
        common = set.intersection(*({role.agent for role in each.executors} for each in roles))
        if math.comb(len(common), roles[0].size) <= MOST_JOINT_CREWS:
            return list(combinations(sorted(common), roles[0].size))
        rng, crews = random.Random(tasks[0]), []
        self.sampled.update(tasks)
        for _ in range(JOINT_CREWS):
            left = bits(common)
            for agent in rng.sample(sorted(common), len(common)):
                if all(each.covers(left ^ 1 << agent) for each in roles):
                    left ^= 1 << agent
            crews.append(tuple(agent for agent in sorted(common) if left >> agent & 1))
        return crews


def staff(instance: Instance, starts: Sequence[float], effort: float, rng: random.Random) -> list[IndexedMode]:
    """Return modes for tasks with given starts, with which as few tasks as possible want one agent at once.

    That is a colouring problem, in which greedy choices often fail. A task that clashes takes the agents that the
    overlapping tasks want least, and a clash that stays counts for more each time.
    """
    tasks, ends = instance.tasks, [start + length for start, length in zip(starts, instance.shortest, strict=True)]
    overlapping = [[b for b in tasks if a != b and starts[a] < ends[b] and starts[b] < ends[a]] for a in tasks]
    chosen = [min(modes, key=lambda mode: (mode.duration, mode.cost)) for modes in instance.modes]
    taken = [bits(mode.resources) for mode in chosen]
    weights = dict[tuple[int, int, int], int]()
    best, fewest, free = chosen[:], len(chosen) + 1, [0.0] * instance.agents
    for _ in range(round(effort * 1e6 / MICROSECONDS_PER_RESTAFFING) + 1):
        clashing = [task for task in tasks if any(taken[task] & taken[other] for other in overlapping[task])]
        if len(clashing) < fewest:
            best, fewest = chosen[:], len(clashing)
        if not clashing:
            break
        task, wanted = rng.choice(clashing), [rng.random() for _ in instance.free_at]
        for other in overlapping[task]:
            for resource in chosen[other].resources:
                wanted[resource] += weights.get((min(task, other), max(task, other), resource), 1)
        roles, longest = instance.roles[task], chosen[task].duration
        if picks_crew(instance, task):
            able = (role for role in roles.executors if role.duration <= longest)
            crew = roles.pick(sorted(able, key=lambda role: wanted[role.agent]))
            chosen[task] = (crew and roles.supervised(crew, free)) or chosen[task]
        else:
            quick = (mode for mode in instance.modes[task] if mode.duration <= longest)
            chosen[task] = min(quick, key=lambda mode: sum([wanted[resource] for resource in mode.resources]))
        taken[task] = bits(chosen[task].resources)
        for other in overlapping[task]:
            for resource in chosen[other].resources if taken[task] & taken[other] else ():
                key = (min(task, other), max(task, other), resource)
                weights[key] = weights.get(key, 1) + (taken[task] >> resource & 1)
    return best
