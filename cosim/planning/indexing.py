"""Between a problem with its names, and the numbered instance that the search works on."""

from cosim.errors import InfeasibleError, InputError
from cosim.model.modes import best_quality_mode
from cosim.model.plan import Assignment
from cosim.model.problem import Problem
from cosim.model.quality import describe_shortfall
from cosim.model.situation import Situation
from cosim.model.task import Task, before
from cosim.model.timing import in_order, in_time_order, predecessors
from cosim.planning import tuning
from cosim.planning.budget import TimeBudget
from cosim.planning.instance import Instance, Solution, constraints_of, inverted
from cosim.planning.roles import IndexedMode, Roles, make_roles
from cosim.planning.rules import has_rules, make_rules
from cosim.planning.schedule import Schedule, release_times, retime


class Indexer:
    """A problem's `instance`, and the translation of solutions and costs between the two.

    With `break_ties`, each supervision has a tiny extra cost, so that the fewest win among equal plans.
    """

    def __init__(self, problem: Problem, situation: Situation, budget: TimeBudget, *, break_ties: bool = True) -> None:
        self._problem, self._situation = problem, situation
        self._tasks = {task.name: number for number, task in enumerate(problem.tasks)}
        self._agents = {agent.name: number for number, agent in enumerate(problem.agents)}
        most = sum(quality > 0 for task in problem.tasks for quality in task.supervision_quality.values())
        tie_break = min(tuning.LARGEST_TIE_BREAK, tuning.TIE_BREAKS_IN_ALL / max(most, 1))
        self._tie_break = tie_break if break_ties else 0.0
        self._all_tie_breaks = self._tie_break * most
        self.instance = self._index(budget, tie_break / 2)

    def cost(self, score: float) -> float:
        """Return the cost of a plan with this score, counting its tie-breaks."""
        return score + self._situation.now * self._problem.cost_per_second

    def cost_bound(self, score_bound: float) -> float:
        return self.cost(score_bound) - self._all_tie_breaks

    def solution(self, schedule: Schedule) -> Solution:
        names = [task.name for task in in_time_order(self._problem, schedule.tasks, schedule.order)]
        order = [self._tasks[name] for name in (schedule.order if self.instance.rules else names)]
        entries = {task.name: task for task in schedule.tasks}
        chosen = [
            self._mode(roles, entries[name].agents, entries[name].supervisors)
            for name, roles in zip(self._tasks, self.instance.roles, strict=True)
        ]
        return self.instance.solution(order, chosen)

    def schedule(self, solution: Solution) -> Schedule:
        tasks, agents, ordered = list(self._tasks), list(self._agents), []
        for task in solution.order:
            mode = solution.chosen[task]
            crew, supervisors = (tuple(agents[a] for a in each) for each in (mode.crew, mode.supervisors))
            ordered.append(Assignment(tasks[task], crew, supervisors))
        return retime(self._problem, self._situation, ordered)

    def _index(self, budget: TimeBudget, resolution: float) -> Instance:
        problem, situation = self._problem, self._situation
        places, resources = self._places()
        _require_one_follower(problem)
        fewest, most = tuning.MODES_PER_TASK
        limit = max(fewest, min(most, tuning.MODES_IN_ALL // max(len(places), 1)))
        rules = make_rules(problem, situation, situation.now) if has_rules(problem, situation) else None
        rules = None if rules is None or rules.is_empty else rules
        by_crew = bool(rules and (rules.max_lags or rules.same_crew or any(rules.setups) or rules.conflicts))
        # A task in between can shorten a set-up, even one that is only supervised.
        any_use = {agent for agent, setups in enumerate(rules.setups) if setups} if rules else set()
        roles, modes, unlisted = [], [], set()
        for number, task in enumerate(problem.tasks):
            roles.append(make_roles(problem, situation, task, tuple(places[number]), self._tie_break))
            work_left = tuning.SAMPLING_SECONDS_PER_TASK * (len(problem.tasks) - number)
            most = tuning.MODES_OF_CREWS if task.crews else 0 if budget.overdue(work_left) else limit
            listed = roles[-1].list_modes(most, by_crew=by_crew, any_use=any_use)
            if listed is None and task.crews:
                raise InputError(f"task '{task.name}': its crews and supervisors make over {most:,} combinations")
            if listed is None:
                unlisted.add(number)
                listed = self._first_sample(task, roles[-1])
            if not listed:
                raise InfeasibleError(describe_shortfall(problem, task))
            modes.append(listed)
        earlier = [sorted({self._tasks[name] for name in before(task)}) for task in problem.tasks]
        free_at = [max(0.0, situation.busy_until.get(name, 0.0) - situation.now) for name in self._agents]
        return Instance(
            constraints=constraints_of(problem, situation, rules),
            roles=roles,
            modes=modes,
            unlisted=frozenset(unlisted),
            predecessors=earlier,
            successors=inverted(earlier, len(earlier)),
            order=[self._tasks[name] for name in in_order(predecessors(problem))],
            release=[time - situation.now for time in release_times(problem, situation)],
            free_at=free_at + [0.0] * (resources - len(free_at)),
            agents=len(free_at),
            least_makespan=situation.idle_at - situation.now,
            cost_per_second=problem.cost_per_second,
            resolution=resolution,
            rules=rules,
        )

    def _first_sample(self, task: Task, roles: Roles) -> list[IndexedMode]:
        """Return a cheap mode of enough quality, or else the one of the best quality, if that is enough."""
        if cheap := roles.supervised(roles.cheap_crew(), [0.0] * len(self._agents)):
            return [cheap]
        mode = best_quality_mode(self._problem, task)
        return [self._mode(roles, mode.crew, mode.supervisors)] if mode.quality >= roles.required else []

    def _mode(self, roles: Roles, crew: tuple[str, ...], supervisors: tuple[str, ...]) -> IndexedMode:
        return roles.mode(*roles.members([self._agents[a] for a in crew], [self._agents[a] for a in supervisors]))

    def _places(self) -> tuple[list[list[int]], int]:
        """Cover the pairs that must not overlap with cliques. Return each task's places, and the count of resources."""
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
        for each, own in zip(self._problem.tasks, places, strict=True):
            if not each.crew:  # a wait gets a place to itself, as every method expects a task to take something
                own.append(resource)
                resource += 1
        return places, resource


def _require_one_follower(problem: Problem) -> None:
    followers: dict[str, str] = {}
    for task in problem.tasks:
        if task.continues is not None and (other := followers.setdefault(str(task.continues), task.name)) != task.name:
            raise InfeasibleError(f"'{other}' and '{task.name}' cannot both continue '{task.continues}'")
