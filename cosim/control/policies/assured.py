"""The assured policy: estimates with their uncertainty, plans that price the risk of rework, and few changes.

The constants were chosen on seeds below 1000.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from statistics import NormalDist

from cosim.control.clock import lateness_trigger
from cosim.control.estimates import BayesianEstimates
from cosim.control.policies.paper import infeasible_trigger
from cosim.control.policy import BasePolicy, LoopState, replanning_of
from cosim.control.proposals import Proposal, Replanning, change_costs, in_old_order
from cosim.control.remaining import RemainingProblem
from cosim.control.review import Trigger
from cosim.errors import InputError
from cosim.model.checker import crew_violations
from cosim.model.plan import Assignment, Plan, reordered
from cosim.model.problem import Problem
from cosim.model.quality import correction_credit, miss_chance, rework_cost, supervision_cost
from cosim.model.situation import Surcharge
from cosim.model.task import Task, able, agent_times, durations, group_key
from cosim.model.timing import in_time_order, late_tasks
from cosim.planning.budget import Effort
from cosim.planning.schedule import retime

REWORK_STAKES, LAST_REWORK_STAKES = 2.0, 20.0
"""A miss costs this much in a rework, and in the last one allowed, in units of a whole task's quality."""
FAILED_BEFORE = 0.5
"""The chance that an agent who has missed or failed at a task does so again."""
TRIAL_SHARE = 0.4
"""A trial is worth this share of what it would save alone. Several are usually open, and they share one gain."""
TRIAL_TASKS_PER_AGENT = 2
"""Trials are planned only this far ahead. Later ones would keep moving as estimates change."""
FIRST_PLAN_SHARE = 0.3
"""The first plan gets this share of the time limit as effort, so that its search ends by count and not by the clock."""

_NORMAL = NormalDist()


@dataclass(frozen=True, kw_only=True)
class _Candidate(Proposal):
    """A plan to choose from, with its rows in time order."""

    cost: float
    """The expected cost, which includes the surcharges and the changes."""
    gain: float | None
    """What it saves against keeping the old plan, or None if that is not valid."""
    solver: str

    @property
    def rank(self) -> tuple[int, float, float]:
        """The key to choose by. No gain makes up for work that is left out, below the minimum or late."""
        unmet = len(self.remaining.blocked) + len(self.remaining.situation.lowered_quality)
        return unmet, self.lateness or 0.0, self.cost


class AssuredPolicy(BasePolicy):
    """After every report, look for a plan of lower expected cost, and take it if the gain is worth the change.

    It plans from its estimates, so a change to the tables of `state.problem` has no effect on its own `trigger` and
    `plan`. To change what it believes, give a subclass of `BayesianEstimates` as `estimates_type`.
    """

    reworks = True
    estimates_type = BayesianEstimates
    watches_clock = True
    continuous = True
    unused_options = ("threshold", "smoothing", "change_interval")
    plan_note = "chosen with the risk of rework in its cost"

    def trigger(self, state: LoopState) -> Trigger | None:
        """Search, and return why the best plan differs from the old one, or None if it changes nobody's work."""
        replanning = replanning_of(state)
        best = self._best(replanning)
        if not replanning.changes_work(best.rows):
            return None
        if infeasible := best.remaining.infeasible(replanning.previous):
            return infeasible_trigger(infeasible, state.problem.min_quality)
        if best.gain is None:
            return Trigger("agents", "someone that it counted on is late")
        saving = Trigger("drift", f"that is expected to save {best.gain:.2g} after what was measured")
        return lateness_trigger(replanning.record) or saving

    def plan(self, state: LoopState) -> Plan:
        """Return the plan of least expected cost, which counts the risk of rework, trials and changes of plan."""
        replanning = replanning_of(state)
        best = self._best(replanning)
        return replanning.plan_of(best, best.solver)

    def rework_cost(self, problem: Problem, task: Task) -> float:
        """Return what it costs, in units of the objective, if an attempt at a task ends below the minimum quality."""
        return rework_cost(problem, task)

    def _best(self, replanning: Replanning) -> _Candidate:
        if isinstance(replanning.proposal, _Candidate):
            return replanning.proposal
        order, effort = replanning.previous, replanning.effort
        if not replanning.record.has_plan:
            # A rough plan shows which task of each group comes first, where a trial is worth most.
            order = tuple(self._search(replanning, (), Effort()).rows)
            effort = Effort(FIRST_PLAN_SHARE * replanning.options.time_limit)
        best = replanning.proposal = self._search(replanning, order, effort)
        return best

    def _search(self, replanning: Replanning, order: Sequence[Assignment], effort: Effort) -> _Candidate:
        """Plan without those who are away, then with the first of them to be back, the first two, and so on."""
        fullest = replanning.remaining
        due = sorted(fullest.awaited.items(), key=lambda item: item[1])
        problems = [RemainingProblem(replanning.record, dict(due[:count]), fullest.spared) for count in range(len(due))]
        costs = change_costs(fullest.problem, replanning.options.switching_cost)
        surcharges = _Surcharges(replanning, costs, self.rework_cost).by_task(order)
        candidates = [_candidate(replanning, each, surcharges, costs, effort) for each in (*problems, fullest)]
        return min(candidates, key=lambda candidate: candidate.rank)


def _candidate(
    replanning: Replanning,
    remaining: RemainingProblem,
    surcharges: Mapping[str, Surcharge],
    costs: Mapping[str, float],
    effort: Effort,
) -> _Candidate:
    """Search for a plan of one remaining problem, and weigh it against versions that change less."""
    problem, previous = remaining.problem, replanning.previous
    situation = replace(remaining.situation, surcharges=surcharges)
    staffed = [row for row in previous if remaining.has_agents_for(row)]
    infeasible = remaining.infeasible(staffed)
    valid = {row.name: row for row in staffed if row.name not in infeasible}
    held = retime(problem, situation, list(valid.values())) if len(valid) == len(problem.tasks) else None
    found = replanning.planner.plan(problem, situation, held, effort)
    lateness = 0.0
    if replanning.record.is_timed:
        lateness = round(sum(late_tasks(problem, situation, found.tasks).values()), 6)
    ordered = in_time_order(problem, found.tasks, found.order)
    choices = [(found.cost + _reordering_cost(costs, previous, found.tasks), ordered)]
    if previous and not (held and found.tasks == held.tasks):
        # The new modes in the old order; and the old plan, with only what is missing from it taken from the new.
        mended = [valid.get(row.name, row) for row in ordered]
        for rows in (ordered, mended):
            each = in_old_order(problem, situation, rows, previous)
            if each.lateness <= lateness + 1e-6 and not (problem.same_crew and any(crew_violations(problem, rows))):
                choices.insert(0, (each.cost, in_time_order(problem, each.tasks, each.order)))
    cost, rows = min(choices, key=lambda choice: choice[0])
    gain = held.cost - cost if held else None
    return _Candidate(remaining, rows, found.status == "optimal", lateness, cost=cost, gain=gain, solver=found.solver)


def _reordering_cost(costs: Mapping[str, float], before: Sequence[Assignment], after: Sequence[Assignment]) -> float:
    """Price a new order. One task that passes another is one change, and many count for less than one each."""
    moved = reordered(list(map(vars, before)), list(map(vars, after)))
    return sum(costs[agent] * math.sqrt(len(tasks) - 1) for agent, tasks in moved.items())


class _Surcharges:
    """What is added to the paper's objective: the risk of rework, the worth of a trial, and the cost of a change."""

    def __init__(
        self, replanning: Replanning, change_costs: Mapping[str, float], rework_cost: Callable[[Problem, Task], float]
    ) -> None:
        self._record, self._problem = replanning.record, replanning.remaining.problem
        if not isinstance(self._record.estimates, BayesianEstimates):
            raise InputError("its `estimates_type` must be a subclass of BayesianEstimates, which knows the risks")
        self._estimates = self._record.estimates
        self._attempts = replanning.options.attempts
        self._previous = {row.name: row for row in replanning.previous}
        self._change_costs, self._rework_cost = change_costs, rework_cost

    def by_task(self, order: Sequence[Assignment]) -> dict[str, Surcharge]:
        """Return the surcharge of each task. `order` says which task of each group comes first."""
        place = {row.name: index for index, row in enumerate(order)}
        groups = defaultdict(list)
        for task in sorted(self._problem.tasks, key=lambda task: place.get(task.name, math.inf)):
            if task.crew and task.name not in self._record.misses:
                groups[group_key(task)].append(task)
        # A trial serves the rest of its group, and the longer a group has gone on, the more of it is to come.
        trials = {
            first.name: TRIAL_SHARE * (len(rest) + self._estimates.experience(first))
            for first, *rest in groups.values()
            if place.get(first.name, math.inf) < TRIAL_TASKS_PER_AGENT * len(self._problem.agents)
        }
        return {task.name: self._surcharge(task, trials.get(task.name, 0.0)) for task in self._problem.tasks}

    def _surcharge(self, task: Task, tasks_to_come: float) -> Surcharge:
        problem = self._problem
        humans = [human for human, quality in task.supervision_quality.items() if quality]
        doing, supervising = dict.fromkeys(able(task), 0.0), dict.fromkeys(humans, 0.0)
        variance = {agent: self._variance(task, "quality", agent) for agent in doing}
        stakes = self._rework_cost(problem, task)
        if not (isinstance(stakes, float | int) and math.isfinite(stakes)):
            raise InputError(f"`rework_cost` must return a finite number, not {stakes!r:.60}")
        if misses := self._record.misses.get(task.name):
            missed = len(self._record.missed_qualities(task.name))
            factor = LAST_REWORK_STAKES if missed + 1 >= self._attempts else REWORK_STAKES
            stakes += factor * max(stakes, problem.weights.quality)
            for agent in doing:
                # A person who is told what is wrong does not repeat it as a robot would.
                own = [miss for miss in misses if agent in miss.agents]
                repeats = sum(miss.quality is None or agent not in problem.humans for miss in own)
                doing[agent] += stakes * FAILED_BEFORE * repeats
                if missed and problem.quality_model == "sum":  # doing it twice does not earn its quality twice
                    earned = problem.weights.quality * task.quality.get(agent, 1.0)
                    doing[agent] += earned - correction_credit(problem, task, agent)
        if tasks_to_come:
            for agent, worth in self._worth_of_trying_crews(task, humans, variance, stakes).items():
                doing[agent] -= tasks_to_come * worth
            for human in humans:
                supervising[human] -= tasks_to_come * self._worth_of_trying_supervisor(task, human)
        if told := self._previous.get(task.name):
            for table, keeping in ((doing, told.agents), (supervising, told.supervisors)):
                for agent in table:
                    if agent in keeping:
                        table[agent] -= self._change_costs[agent]
                    elif agent not in told.involved:
                        table[agent] += self._change_costs[agent]
        of_supervisors = {human: self._variance(task, "supervision_quality", human) for human in humans}
        return Surcharge(doing, supervising, stakes if problem.min_quality else 0.0, variance, of_supervisors)

    def _variance(self, task: Task, table: str, agent: str) -> float:
        posterior = self._estimates.posterior(task, table, agent)
        return (posterior.uncertainty + posterior.noise) * self._estimates.scale(task, table, agent) ** 2

    def _supervision_cost(self, task: Task, human: str) -> float:
        return supervision_cost(self._problem, task, human) + self._problem.cost_per_second * min(durations(task))

    def _worth_of_trying_crews(
        self, task: Task, humans: Sequence[str], variance: Mapping[str, float], stakes: float
    ) -> dict[str, float]:
        """Return the knowledge gradient: what one measurement of each agent is expected to save on every later task."""
        problem, weights, rate = self._problem, self._problem.weights, self._problem.cost_per_second
        supervising = {human: self._supervision_cost(task, human) for human in humans}
        costs = {}
        for agent, seconds in agent_times(task).items():
            quality = task.quality.get(agent, 1.0)
            risk = stakes * miss_chance(quality, variance[agent], problem.min_quality / task.crew)
            covered = min([risk, *(max(0.0, cost) for human, cost in supervising.items() if human != agent)])
            costs[agent] = weights.workload * task.workload.get(agent, 0.0) - weights.quality * quality
            costs[agent] += rate * seconds + covered - task.preference.get(agent, 0.0)
        if len(costs) <= task.crew:
            return {}
        last_in, first_out = sorted(costs.values())[task.crew - 1 : task.crew + 1]
        terms = {"duration": rate, "quality": weights.quality, "workload": weights.workload}
        worth = {}
        for agent, cost in costs.items():
            rival = first_out if cost <= last_in else last_in
            worth[agent] = _expected_gain(abs(cost - rival), self._revision(task, agent, terms))
        return worth

    def _worth_of_trying_supervisor(self, task: Task, human: str) -> float:
        """Return the knowledge gradient for a supervisor, whose quality shows only when they step in."""
        weights = self._problem.weights
        shown = math.sqrt(self._estimates.intervention_rate(task, human))
        terms = {"supervision_quality": shown * weights.quality, "supervision_workload": weights.workload}
        return _expected_gain(abs(self._supervision_cost(task, human)), self._revision(task, human, terms))

    def _revision(self, task: Task, agent: str, weights: Mapping[str, float]) -> float:
        """Return the standard deviation of what one more report would do to a role's estimated cost."""
        estimates, total = self._estimates, 0.0
        for table, weight in weights.items():
            if estimates.is_measured(table) or table == "duration":
                _, uncertainty, noise, follows_surprise = estimates.posterior(task, table, agent)
                if follows_surprise:  # act on it first, and try again once it has faded
                    return 0.0
                scale = estimates.scale(self._record.tasks[task.name], table, agent)
                total += (weight * scale * uncertainty) ** 2 / (uncertainty + noise)
        return math.sqrt(total)


def _expected_gain(gap: float, deviation: float) -> float:
    """Return the mean of max(0, x - gap), for a normal x of mean 0."""
    if not deviation:
        return 0.0
    return deviation * _NORMAL.pdf(gap / deviation) - gap * _NORMAL.cdf(-gap / deviation)
