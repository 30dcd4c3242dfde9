"""What the assured policy adds to the paper's objective: the risk of rework, the worth of a trial, and change."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from statistics import NormalDist

from cosim.control.assured import tuning
from cosim.control.assured.estimates import AssuredEstimates
from cosim.control.record import LoopRecord
from cosim.model.plan import Assignment
from cosim.model.problem import Problem
from cosim.model.quality import correction_credit, miss_chance, rework_cost, supervision_cost
from cosim.model.situation import Surcharge
from cosim.model.task import Task, able, agent_times, durations, group_key

_NORMAL = NormalDist()


class Surcharges:
    """For the tasks of `problem`. `change_costs` go by agent."""

    def __init__(self, record: LoopRecord, problem: Problem, attempts: int, change_costs: Mapping[str, float]) -> None:
        assert isinstance(record.estimates, AssuredEstimates)
        self._record, self._estimates, self._problem = record, record.estimates, problem
        self._attempts, self._change_costs = attempts, change_costs

    def by_task(self, order: Sequence[Assignment], told: Sequence[Assignment]) -> dict[str, Surcharge]:
        """`order` says which task of each group comes first, and `told` is what the agents expect to do."""
        place, groups = {row.name: index for index, row in enumerate(order)}, defaultdict(list)
        for task in sorted(self._problem.tasks, key=lambda task: place.get(task.name, math.inf)):
            if task.crew and task.name not in self._record.misses:
                groups[group_key(task)].append(task)
        # A trial serves the rest of its group, and the longer a group has gone on, the more of it is to come.
        trials = {
            first.name: tuning.TRIAL_SHARE * (len(rest) + self._estimates.experience(first))
            for first, *rest in groups.values()
            if place.get(first.name, math.inf) < tuning.TRIAL_TASKS_PER_AGENT * len(self._problem.agents)
        }
        rows = {row.name: row for row in told}
        return {t.name: self._surcharge(t, trials.get(t.name, 0.0), rows.get(t.name)) for t in self._problem.tasks}

    def _surcharge(self, task: Task, tasks_to_come: float, told: Assignment | None) -> Surcharge:
        problem = self._problem
        humans = [human for human, quality in task.supervision_quality.items() if quality]
        doing, supervising = dict.fromkeys(able(task), 0.0), dict.fromkeys(humans, 0.0)
        variance = {agent: self._variance(task, "quality", agent) for agent in doing}
        stakes = rework_cost(problem, task)
        if misses := self._record.misses.get(task.name):
            missed = len(self._record.missed_qualities(task.name))
            stakes += tuning.REWORK_STAKES[missed + 1 >= self._attempts] * max(stakes, problem.weights.quality)
            for agent in doing:
                # A person who is told what is wrong does not repeat it as a robot would.
                own = [miss for miss in misses if agent in miss.agents]
                repeats = sum(miss.quality is None or agent not in problem.humans for miss in own)
                doing[agent] += stakes * tuning.FAILED_BEFORE * repeats
                if missed and problem.quality_model == "sum":  # doing it twice does not earn its quality twice
                    earned = problem.weights.quality * task.quality.get(agent, 1.0)
                    doing[agent] += earned - correction_credit(problem, task, agent)
        if tasks_to_come:
            for table, worth in zip(
                (doing, supervising), self._trial_worth(task, humans, variance, stakes), strict=True
            ):
                for agent, each in worth.items():
                    table[agent] -= tasks_to_come * each
        if told:
            for table, keeping in ((doing, told.agents), (supervising, told.supervisors)):
                for agent in table:
                    table[agent] += self._change_costs[agent] * (-1 if agent in keeping else agent not in told.involved)
        of_supervisors = {human: self._variance(task, "supervision_quality", human) for human in humans}
        return Surcharge(doing, supervising, stakes if problem.min_quality else 0.0, variance, of_supervisors)

    def _variance(self, task: Task, table: str, agent: str) -> float:
        estimate = self._estimates.estimate(task, table, agent)
        return (estimate.uncertainty + estimate.noise) * self._estimates.scale(task, table, agent) ** 2

    def _trial_worth(
        self, task: Task, humans: Sequence[str], variance: Mapping[str, float], stakes: float
    ) -> tuple[dict[str, float], dict[str, float]]:
        """The knowledge gradient: what one measurement of each role is expected to save on every later task."""
        problem, weights, rate = self._problem, self._problem.weights, self._problem.cost_per_second
        supervising = {h: supervision_cost(problem, task, h) + rate * min(durations(task)) for h in humans}
        costs = {}
        for agent, seconds in agent_times(task).items():
            quality = task.quality.get(agent, 1.0)
            risk = stakes * miss_chance(quality, variance[agent], problem.min_quality / task.crew)
            covered = min([risk, *(max(0.0, cost) for human, cost in supervising.items() if human != agent)])
            costs[agent] = weights.workload * task.workload.get(agent, 0.0) - weights.quality * quality
            costs[agent] += rate * seconds + covered - task.preference.get(agent, 0.0)
        ranked, doing = sorted(costs.values()), {}
        terms = {"duration": rate, "quality": weights.quality, "workload": weights.workload}
        for agent, cost in costs.items() if len(costs) > task.crew else ():
            rival = ranked[task.crew] if cost <= ranked[task.crew - 1] else ranked[task.crew - 1]
            doing[agent] = _expected_gain(abs(cost - rival), self._revision(task, agent, terms))
        watching = {}
        for human, cost in supervising.items():
            # A supervisor's quality shows only when they step in.
            shown = math.sqrt(self._estimates.intervention_rate(task, human))
            terms = {"supervision_quality": shown * weights.quality, "supervision_workload": weights.workload}
            watching[human] = _expected_gain(abs(cost), self._revision(task, human, terms))
        return doing, watching

    def _revision(self, task: Task, agent: str, weights: Mapping[str, float]) -> float:
        """The standard deviation of what one more report would do to the role's estimated cost."""
        estimates, total = self._estimates, 0.0
        for table, weight in weights.items():
            if estimates.is_measured(table) or table == "duration":
                _, uncertainty, noise, follows_surprise = estimates.estimate(task, table, agent)
                if follows_surprise:  # act on it first, and try again once it has faded
                    return 0.0
                scale = estimates.scale(self._record.tasks[task.name], table, agent)
                total += (weight * scale * uncertainty) ** 2 / (uncertainty + noise)
        return math.sqrt(total)


def _expected_gain(gap: float, deviation: float) -> float:
    """The mean of max(0, x - gap), for a normal x of mean 0."""
    if not deviation:
        return 0.0
    return deviation * _NORMAL.pdf(gap / deviation) - gap * _NORMAL.cdf(-gap / deviation)
