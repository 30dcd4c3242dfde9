"""The modes that the serial scheme may give a task: from its list, from whoever is free, or those of a given crew."""

import math
import random
from collections.abc import Sequence
from itertools import combinations

from cosim.planning.heuristics import tuning
from cosim.planning.instance import Instance
from cosim.planning.pools import picks_crew, requirements
from cosim.planning.roles import IndexedMode, Role, bits

_BUSY = 1e18
"""The price of a supervisor who is not free."""


class Staffing:
    """`options` go by task. Those of tasks that share a crew have the same crews, and are empty if none was found."""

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
        for roles, seconds in zip(instance.roles, instance.shortest, strict=True) if any(self.picks) else ():
            for agents, need in requirements(roles):
                for agent in (agent for agent in range(instance.agents) if agents >> agent & 1):
                    self._scarcity[agent] += seconds * (need / agents.bit_count()) ** 2
        for tasks in rules.same_crew if rules else ():
            crews = dict.fromkeys(
                [*(m.crew for task in tasks for m in instance.modes[task]), *self._joint_crews(tasks)]
            )
            by_crew = [[self._modes_of(task, crew) for task in tasks] for crew in crews]
            for index, task in enumerate(tasks):
                self.options[task] = [mode for modes in by_crew if all(modes) for mode in modes[index]]

    def pick(self, task: int, taken: int, longest: float, taste: int) -> IndexedMode | None:
        """A mode of at most that duration without the agents that are `taken`. Each `taste` has its own ranking."""
        key = (task, taken, longest, taste)
        if key not in self._picked:
            if len(self._picked) > tuning.MOST_REMEMBERED:
                self._picked.clear()
            roles = self._instance.roles[task]
            free = [
                role for role in self._ranked(task, taste) if role.duration <= longest and not taken >> role.agent & 1
            ]
            crew = roles.pick(free)
            prices = (
                [_BUSY * (taken >> agent & 1) for agent in range(self._instance.agents)] if roles.supervisors else []
            )
            mode = crew and roles.supervised(crew, prices)
            self._picked[key] = mode if mode and not bits(mode.resources) & taken else None
        return self._picked[key]

    def _ranked(self, task: int, taste: int) -> list[Role]:
        """The cheapest first, and of those the ones that other tasks need least."""
        if (task, taste) not in self._rankings:
            roles, rng = self._instance.roles[task], random.Random(taste * len(self.picks) + task)
            weights = [each * (rng.lognormvariate(0, tuning.TASTE) if taste else 1) for each in self._scarcity]
            self._rankings[task, taste] = sorted(
                roles.executors, key=lambda r: (round(r.cost - roles.quality_weight * r.quality, 9), weights[r.agent])
            )
        return self._rankings[task, taste]

    def _modes_of(self, task: int, crew: tuple[int, ...]) -> list[IndexedMode]:
        instance, roles = self._instance, self._instance.roles[task]
        if (listed := [mode for mode in instance.modes[task] if mode.crew == crew]) or task not in instance.unlisted:
            return listed
        members = roles.members(crew, ())[0]
        mode = len(members) == len(crew) == roles.size and roles.supervised(members, [0.0] * instance.agents)
        return [mode] if mode else []

    def _joint_crews(self, tasks: Sequence[int]) -> list[tuple[int, ...]]:
        """Where every list is only a sample: some crews from among the agents who can do all of these tasks."""
        roles = [self._instance.roles[task] for task in tasks]
        if not self._instance.unlisted.issuperset(tasks):
            return []
        common = set.intersection(*({role.agent for role in each.executors} for each in roles))
        if math.comb(len(common), roles[0].size) <= tuning.MOST_JOINT_CREWS:
            return list(combinations(sorted(common), roles[0].size))
        rng, crews = random.Random(tasks[0]), []
        self.sampled.update(tasks)
        for _ in range(tuning.JOINT_CREWS):
            left = bits(common)
            for agent in rng.sample(sorted(common), len(common)):
                left ^= all(each.covers(left ^ 1 << agent) for each in roles) << agent
            crews.append(tuple(agent for agent in sorted(common) if left >> agent & 1))
        return crews
