"""Between a problem with its names, and the numbered instance that the search works on."""

from cosim.allocation.deadline import Deadline
from cosim.allocation.instance import Draft, Instance
from cosim.allocation.modes import best_quality_mode, describe_shortfall
from cosim.allocation.plan import Assignment
from cosim.allocation.precedence import in_order
from cosim.allocation.problem import Problem, Situation, Task
from cosim.allocation.roles import Option, Roles, make_roles
from cosim.allocation.schedule import Schedule, predecessors, retime, sequence
from cosim.errors import InfeasibleError

_ALL_TRIFLES = 4e-7
"""The most that breaking ties adds to a score, well inside the 1e-6 that counts as optimal."""

_LARGEST_TRIFLE = 2e-8
_STAFFINGS_IN_ALL = 100_000
_STAFFINGS_PER_TASK = (48, 600)

_SAMPLING_SECONDS_PER_TASK = 1e-4
"""What a task takes even when its staffings are not listed."""


class Translation:
    """With `break_ties`, the instance charges each supervision a trifle, so that the fewest win among equal costs."""

    def __init__(self, problem: Problem, situation: Situation, deadline: Deadline, *, break_ties: bool = True) -> None:
        self._problem, self._situation = problem, situation
        self._tasks = {task.name: number for number, task in enumerate(problem.tasks)}
        self._agents = {agent.name: number for number, agent in enumerate(problem.agents)}
        most = sum(quality > 0 for task in problem.tasks for quality in task.supervision_quality.values())
        trifle = min(_LARGEST_TRIFLE, _ALL_TRIFLES / max(most, 1))
        self._trifle = trifle if break_ties else 0.0
        self._all_trifles = self._trifle * most
        self.instance = self._number(deadline, trifle / 2)

    def cost(self, score: float) -> float:
        """The cost of a plan with this score, but for the trifles."""
        return score + self._situation.now * self._problem.cost_per_second

    def cost_bound(self, score_bound: float) -> float:
        return self.cost(score_bound) - self._all_trifles

    def draft(self, schedule: Schedule) -> Draft:
        order = [self._tasks[task.name] for task in sequence(self._problem, schedule.tasks)]
        entries = {task.name: task for task in schedule.tasks}
        chosen = [
            self._option(roles, entries[name].agents, entries[name].supervisors)
            for name, roles in zip(self._tasks, self.instance.roles, strict=True)
        ]
        return self.instance.draft(order, chosen)

    def schedule(self, draft: Draft) -> Schedule:
        tasks, agents, ordered = list(self._tasks), list(self._agents), []
        for task in draft.order:
            option = draft.chosen[task]
            crew, supervisors = (tuple(agents[a] for a in each) for each in (option.crew, option.supervisors))
            ordered.append(Assignment(tasks[task], crew, supervisors, 0.0, 0.0))
        return retime(self._problem, self._situation, ordered)

    def _number(self, deadline: Deadline, resolution: float) -> Instance:
        problem, situation = self._problem, self._situation
        places, resources = self._places()
        fewest, most = _STAFFINGS_PER_TASK
        limit = max(fewest, min(most, _STAFFINGS_IN_ALL // max(len(places), 1)))
        roles, options, unlisted = [], [], set()
        for number, task in enumerate(problem.tasks):
            roles.append(make_roles(problem, situation, task, tuple(places[number]), self._trifle))
            work_left = _SAMPLING_SECONDS_PER_TASK * (len(problem.tasks) - number)
            listed = None if deadline.overdue(work_left) else roles[-1].list_options(limit)
            if listed is None:
                unlisted.add(number)
                listed = self._first_sample(task, roles[-1])
            if not listed:
                raise InfeasibleError(describe_shortfall(problem, task))
            options.append(listed)
        before = [sorted({self._tasks[name] for name in task.after}) for task in problem.tasks]
        after: list[list[int]] = [[] for _ in before]
        for number, earlier in enumerate(before):
            for other in earlier:
                after[other].append(number)
        free_at = [max(0.0, situation.busy_until.get(name, 0.0) - situation.now) for name in self._agents]
        return Instance(
            roles=roles,
            options=options,
            unlisted=frozenset(unlisted),
            before=before,
            after=after,
            order=[self._tasks[name] for name in in_order(predecessors(problem))],
            release=[max(0.0, situation.not_before.get(name, 0.0) - situation.now) for name in self._tasks],
            free_at=free_at + [0.0] * (resources - len(free_at)),
            agents=len(free_at),
            least_makespan=situation.idle_at - situation.now,
            rate=problem.cost_per_second,
            resolution=resolution,
        )

    def _first_sample(self, task: Task, roles: Roles) -> list[Option]:
        """A cheap staffing of enough quality, or else the one of the best quality, if that is enough."""
        if cheap := roles.supervised(roles.cheap_crew(), [0.0] * len(self._agents)):
            return [cheap]
        mode = best_quality_mode(self._problem, task)
        return [self._option(roles, mode.crew, mode.supervisors)] if mode.quality >= roles.required else []

    def _option(self, roles: Roles, crew: tuple[str, ...], supervisors: tuple[str, ...]) -> Option:
        return roles.option(*roles.members([self._agents[a] for a in crew], [self._agents[a] for a in supervisors]))

    def _places(self) -> tuple[list[list[int]], int]:
        """Cover the pairs that must not overlap with cliques: each task's places, and the count of resources."""
        apart = [{self._tasks[other] for other in self._problem.apart[name]} for name in self._tasks]
        uncovered = [set(others) for others in apart]
        places: list[list[int]] = [[] for _ in apart]
        resource = len(self._agents)
        for task, left in enumerate(uncovered):
            while left:
                clique, common = {task}, set(apart[task])
                for other in (*sorted(left), *sorted(apart[task] - left)):
                    if other in common:
                        clique.add(other)
                        common &= apart[other]
                for member in clique:
                    uncovered[member] -= clique
                    places[member].append(resource)
                resource += 1
        return places, resource
