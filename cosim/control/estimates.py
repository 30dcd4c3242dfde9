"""What the cell reports of a task, and how a policy learns from that: as the paper does, or with uncertainty."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice
from statistics import NormalDist
from typing import Any, Literal, NamedTuple, Self

import numpy as np

from cosim.errors import InputError, require_amount
from cosim.model.modes import COMBINE, crew_duration
from cosim.model.plan import Assignment
from cosim.model.problem import TOLERANCE, Problem
from cosim.model.task import Crew, Task, able, agent_times, crew_key, group_key, least_crew

# These are for `BayesianEstimates`, and were chosen on seeds below 1000.
TYPICAL_NOISE, NOISE_DOUBT = 0.07, 0.7
"""The prior of how far one measurement scatters, and the standard deviation of the logarithm of that figure."""
TYPICAL_OFFSET, OFFSET_DOUBT = 0.05, 1.0
"""The same two figures for how far an agent's true mean in a group lies from the file's value."""
POOLED_GROUPS = 48
"""Both variances are learned from this many groups, the most recently measured."""
POOLED_WEIGHT = 6.0
"""An agent needs this many measurements of its own before its own scatter counts as much as everyone's."""
BENEFIT_OF_DOUBT = 1.5
"""A quality that the file puts at the minimum or above falls below it only once it is this many deviations below."""
MEMORY = 0.99
"""This share of a measurement's weight is left after each further task of its group."""
RECENT_SHARE, SHIFT_LIMIT, WEIGHT_AFTER_SHIFT = 0.3, 3.2, 3.0
"""A moving average that leaves the mean by this many of its own deviations is a shift, and the past is dropped."""
SURPRISE = 4.0
"""A measurement this many deviations off is either a mishap or a new state, and the next one tells which."""
BELIEF_IN_SURPRISE, BELIEF_MEMORY = 0.7, 0.9
"""The chance of the new state meanwhile, and the share of it that is left after each further task of the group."""

_LEAST_SHARE = 1e-3
"""A task that is reported to have taken less than this share of its expected duration was not timed."""
_LEAST_VALUE = 0.01
"""A duration or a supervisor's quality keeps this share of the file's value, as zero would mean something else."""
_GRID = np.geomspace(0.004, 1.0, 24)
_KINDS = ("duration", "quality", "workload")
_SUPERVISION_TABLES = ("supervision_quality", "supervision_workload")
_NORMAL = NormalDist()

Parameter = Literal[
    "duration", "quality", "workload", "crew_duration", "crew_quality", "supervision_quality", "supervision_workload"
]
"""The things that there is evidence on. How a crew does is kept apart from how its members do alone."""


@dataclass(frozen=True)
class TaskReport:
    """What was measured of one attempt at a task. Whatever was not measured is None, or left out.

    Attributes:
        expected: The task as it was expected to go.
        done: The crew and the supervisors, with the measured start and end.
        quality: The quality of the result, after any intervention.
        intervened: Whether a supervisor stepped in.
        workload: What the attempt cost each member of the crew and each supervisor.
        found: The crew's own quality, before a supervisor intervened.
        is_rework: Whether it repeats work that missed the minimum, so that its time and workload say little.
    """

    expected: Task
    done: Assignment
    quality: float | None = None
    intervened: bool = False
    workload: Mapping[str, float] = field(default_factory=dict)
    found: float | None = None
    is_rework: bool = False

    @property
    def credited(self) -> tuple[str, ...]:
        """The agents whose quality was measured: the supervisors if they intervened, or else the crew."""
        return self.done.supervisors if self.intervened else self.done.agents

    @property
    def seconds(self) -> float | None:
        """The measured duration, or None for a report of no length, as when start and end are sent together."""
        seconds = self.done.end - self.done.start
        return seconds if seconds > _LEAST_SHARE * crew_duration(self.expected, self.done.agents) else None


def validate_report(report: TaskReport, quality_model: str) -> None:
    """Raise `InputError` if a measurement is out of range, or is of someone who had no part in the task."""
    done, intervened = report.done, report.intervened
    adds_up = quality_model == "sum"
    if not (isinstance(intervened, int) or hasattr(intervened, "item")) or intervened not in (0, 1):
        raise InputError(f"intervened: must be True or False, not {intervened!r:.60}")
    if intervened and not done.supervisors:
        raise InputError(f"task '{done.name}' has no supervisor who could have intervened")
    if report.quality is not None:
        # A wait has no quality, but a cell may send one for every task.
        require_amount("quality", report.quality, most=len(report.credited) if adds_up and done.agents else 1)
    if report.found is not None:
        require_amount("found", report.found, most=len(done.agents) if adds_up else 1)
        if not intervened:
            raise InputError("found: is the quality before an intervention, so it needs intervened=True")
    if not isinstance(report.workload, Mapping):
        raise InputError(f"workload: must be a dict by agent, such as {{'r1': 0.5}}, not {report.workload!r:.60}")
    for agent, value in report.workload.items():
        if agent not in done.involved:
            raise InputError(f"workload: '{agent}' has no part in task '{done.name}'")
        require_amount(f"workload.{agent}", value)


@dataclass(frozen=True)
class Estimates:
    """What a policy has learned of the tasks. This base class learns nothing.

    To learn in your own way, subclass it as a frozen dataclass and name that as your policy's `estimates_type`.
    `Coordinator.save` writes its fields, so they have to be annotated, and to hold what JSON can: numbers, text,
    lists, dicts with text as keys, and dataclasses of those.
    """

    @classmethod
    def first(cls, problem: Problem, smoothing: float, evidence: "EvidenceByGroup") -> Self:
        """Return the estimates that a job begins with, given its `smoothing` option and its profiles' evidence."""
        return cls()

    def after(self, report: TaskReport, given: Task) -> Self:
        """Return new estimates that include a report on the task `given`. These must stay as they are."""
        return self

    def current(self, task: Task) -> Task:
        """Return a task, which comes as it was given, with the values expected now. Who can do it must not change."""
        return task

    def kept_evidence(self) -> "EvidenceByGroup | None":
        """Return the evidence to write in a profile, or None if a profile is to hold the `current` values."""
        return None


@dataclass(frozen=True)
class Correction:
    """Any number of updates to one parameter, as one: value * factor + shift, or `at_zero` for a value of zero."""

    factor: float = 1.0
    shift: float = 0.0
    at_zero: float = 0.0

    def of(self, value: float) -> float:
        return value * self.factor + self.shift if value and self.factor else self.at_zero

    def then(self, other: "Correction") -> "Correction":
        return Correction(self.factor * other.factor, self.shift * other.factor + other.shift, other.of(self.at_zero))


@dataclass(frozen=True)
class PaperEstimates(Estimates):
    """The paper's parameter update (section V), in which the last measurement of a group is the truth."""

    quality_model: str
    """The problem's way to combine the qualities of several agents."""
    smoothing: float = 0.0
    """The share of an old value that is kept. The paper keeps none."""
    corrections: Mapping[str, Mapping[str, Mapping[str, Correction]]] = field(default_factory=dict)
    """What has been measured, by group, table and agent."""

    @classmethod
    def first(cls, problem: Problem, smoothing: float, evidence: "EvidenceByGroup") -> Self:
        return cls(problem.quality_model, smoothing)

    def after(self, report: TaskReport, given: Task) -> Self:
        key = group_key(given)
        group = {table: dict(by_agent) for table, by_agent in self.corrections.get(key, {}).items()}
        for table, agent, correction in self._updates(report):
            by_agent = group.setdefault(table, {})
            by_agent[agent] = by_agent.get(agent, Correction()).then(correction)
        return replace(self, corrections={**self.corrections, key: group})

    def current(self, task: Task) -> Task:
        group = self.corrections.get(group_key(task), {})
        tables: dict[str, Any] = {}
        for table, by_agent in group.items():
            values = tables[table] = dict(getattr(task, table))
            for agent, correction in by_agent.items():
                # A measurement does not make someone able to do or supervise a task that they could not before.
                cannot_do = table == "duration" and agent not in values
                cannot_supervise = table == "supervision_quality" and not values.get(agent)
                if not (cannot_do or cannot_supervise):
                    values[agent] = correction.of(values.get(agent, 1.0 if table == "quality" else 0.0))
        if task.crews and task.crew and (times := group.get("duration")):
            tables["crews"] = tuple(
                replace(crew, duration=times.get(crew_key(crew.agents), Correction()).of(crew.duration))
                for crew in task.crews
            )
        return replace(task, **tables) if tables else task

    def _updates(self, report: TaskReport) -> Iterator[tuple[str, str, Correction]]:
        """Yield how task k changes after task i was measured, if g(k) = g(i), for the agents j involved in i.

        Delta_kj <- Delta_kj * measured time / nominal time
        w_kj     <- w_kj * measured w_ij / nominal w_ij, and ws_kj likewise for a supervisor
        q_kj     <- measured quality / size of the crew, if no supervisor intervened
        qs_kj    <- measured quality / number of supervisors, if one did
        """
        nominal, done = report.expected, report.done
        if report.seconds is not None:
            # Only the slowest member's time can be held against the clock, so it sets the proportion for the crew.
            scaled = self._scaled(crew_duration(nominal, done.agents), report.seconds)
            for agent in [crew_key(done.agents)] if nominal.crews else done.agents:
                yield "duration", agent, scaled
        for agent, measured in report.workload.items():
            table = "workload" if agent in done.agents else "supervision_workload"
            yield table, agent, self._scaled(getattr(nominal, table).get(agent, 0.0), measured)
        if report.quality is not None:
            table = "supervision_quality" if report.intervened else "quality"
            share = report.quality / len(report.credited) if self.quality_model == "sum" else report.quality
            taken = (1 - self.smoothing) * share
            for agent in report.credited:
                yield table, agent, Correction(self.smoothing, taken, taken)

    def _scaled(self, nominal: float, measured: float) -> Correction:
        """Return the correction in proportion to a measurement. A nominal zero has none, and takes the measurement."""
        if nominal > 0:
            return Correction(self.smoothing + (1 - self.smoothing) * measured / nominal)
        return Correction(at_zero=(1 - self.smoothing) * measured)


class Variances(NamedTuple):
    """The variance of a measurement around its agent's mean, and that of this mean around the file's value."""

    noise: float
    offset: float


class Posterior(NamedTuple):
    """The belief about one offset. One more measurement has the variance `uncertainty` + `noise`."""

    mean: float
    uncertainty: float
    noise: float
    follows_surprise: bool = False


@dataclass(frozen=True)
class Evidence:
    """The measured offsets of one parameter, in sum. Older ones weigh less."""

    weight: float = 0.0
    """The number of measurements that `mean` is worth."""
    mean: float = 0.0
    scatter: float = 0.0
    """The sum of their squared distances from the mean, with `freedom` degrees of freedom."""
    freedom: float = 0.0
    recent: float = 0.0
    """A moving average of the last few."""
    surprise: float = 0.0
    """A measurement that fitted none of the others. `belief` is the chance that it is the new state."""
    belief: float = 0.0

    def posterior(self, variances: Variances) -> Posterior:
        mean, uncertainty, noise, _ = self._without_surprise(variances)
        jump = self.surprise - mean
        uncertainty += self.belief * (1 - self.belief) * jump**2
        return Posterior(mean + self.belief * jump, uncertainty, noise, self.belief > 0.5)

    def aged(self) -> "Evidence":
        """Return what is left of the evidence after another task of its group."""
        weight, scatter, freedom = (MEMORY * each for each in (self.weight, self.scatter, self.freedom))
        return Evidence(weight, self.mean, scatter, freedom, self.recent, self.surprise, self.belief * BELIEF_MEMORY)

    def with_measurement(self, offset: float, variances: Variances) -> "Evidence":
        mean, uncertainty, noise, _ = self._without_surprise(variances)
        if self.belief and abs(offset - self.surprise) < abs(offset - mean):
            return Evidence(1.0, self.surprise, self.scatter, self.freedom, self.surprise)._added(offset, noise)
        limit = SURPRISE**2 * (uncertainty + noise)
        known = self
        if self.belief:  # a surprise that did not last was noise, and there is more of that than was thought
            known = Evidence(self.weight, self.mean, self.scatter + limit, self.freedom + 1, self.recent)
        if (offset - mean) ** 2 > limit:
            return replace(known, surprise=offset, belief=BELIEF_IN_SURPRISE)
        return known._added(offset, noise)

    def _added(self, offset: float, noise: float) -> "Evidence":
        if not self.weight:
            return Evidence(1.0, offset, self.scatter, self.freedom, offset)
        weight = self.weight + 1
        mean = self.mean + (offset - self.mean) / weight
        scatter = self.scatter + (offset - self.mean) * (offset - mean)
        recent = self.recent + max(RECENT_SHARE, 1 / weight) * (offset - self.recent)
        if (recent - mean) ** 2 > SHIFT_LIMIT**2 * noise * RECENT_SHARE / (2 - RECENT_SHARE):
            weight, mean = min(weight, WEIGHT_AFTER_SHIFT), recent
        return Evidence(weight, mean, scatter, self.freedom + 1, recent)

    def _without_surprise(self, variances: Variances) -> Posterior:
        noise = (POOLED_WEIGHT * variances.noise + self.scatter) / (POOLED_WEIGHT + self.freedom)
        if not self.weight:
            return Posterior(0.0, variances.offset, noise)
        error = noise / self.weight
        # A mean that noise cannot explain is believed, however true the file has been elsewhere.
        prior = max(variances.offset, self.mean**2 - 9 * error)
        trust = prior / (prior + error)
        return Posterior(trust * self.mean, trust * error, noise)


EvidenceByGroup = Mapping[str, Mapping[str, Mapping[str, Evidence]]]
"""Evidence by group, parameter and agent."""

_NO_EVIDENCE = Evidence()


def learn_variances(evidence: Sequence[Evidence]) -> Variances:
    """Return the posterior means on a grid, from the evidence on any number of parameters of one kind."""
    noise, offset = _GRID[:, None], _GRID[None, :]
    deviance = (np.log(noise / TYPICAL_NOISE) / NOISE_DOUBT) ** 2
    deviance = deviance + (np.log(offset / TYPICAL_OFFSET) / OFFSET_DOUBT) ** 2
    if known := [(e.weight, e.mean, e.scatter, e.freedom) for e in evidence if e.weight > 1e-6]:
        weight, mean, scatter, freedom = np.array(known).T
        variance = offset[..., None] ** 2 + noise[..., None] ** 2 / weight
        deviance = deviance + (np.log(variance) + mean**2 / variance).sum(axis=-1)
        deviance = deviance + freedom.sum() * np.log(noise**2) + scatter.sum() / noise**2
    chance = np.exp((deviance.min() - deviance) / 2)
    chance /= chance.sum()
    return Variances(float((chance * noise).sum()) ** 2, float((chance * offset).sum()) ** 2)


@dataclass(frozen=True)
class BayesianEstimates(Estimates):
    """Estimates that weigh every measurement of a group against the file's values, and that follow a lasting change.

    Each agent in each group has a normal model, whose two variances are learned too. What is estimated is an offset
    from the file's value: a share of that value, or a plain difference for a value below 1.

    Attributes:
        quality_model: The problem's way to combine the qualities of several agents.
        min_quality: The problem's minimum quality.
        evidence: What has been measured, by group, parameter and agent. The group that was measured last comes last.
    """

    quality_model: str
    min_quality: float
    evidence: EvidenceByGroup = field(default_factory=dict)

    @classmethod
    def first(cls, problem: Problem, smoothing: float, evidence: EvidenceByGroup) -> Self:
        return cls(problem.quality_model, problem.min_quality, evidence)

    def after(self, report: TaskReport, given: Task) -> Self:
        others = dict(self.evidence)
        group = {
            parameter: {agent: each.aged() for agent, each in by_agent.items()}
            for parameter, by_agent in others.pop(group_key(given), {}).items()
        }
        for table, agent, offset in self._offsets(report, given):
            by_agent = group.setdefault(_parameter(table, len(report.done.agents)), {})
            by_agent[agent] = by_agent.get(agent, _NO_EVIDENCE).with_measurement(offset, self._variances[_kind(table)])
        return replace(self, evidence=others | {group_key(given): group})

    def current(self, task: Task) -> Task:
        if not self.evidence.get(group_key(task)):
            return task
        tables: dict[str, Any] = {}
        for table in (*_KINDS, *_SUPERVISION_TABLES):
            if means := self._measured_means(task, table):
                tables[table] = {**getattr(task, table), **means}
        if task.crews and task.crew:
            tables["crews"] = tuple(replace(crew, duration=self._crew_time(task, crew)) for crew in task.crews)
        return replace(task, **tables) if tables else task

    def kept_evidence(self) -> EvidenceByGroup:
        return self.evidence

    def posterior(self, task: Task, table: str, agent: str) -> Posterior:
        """Return the belief about an agent's offset in one of a task's tables, in units of `scale`."""
        return self._posterior(group_key(task), _parameter(table, least_crew(task, agent)), agent)

    def scale(self, task: Task, table: str, agent: str) -> float:
        """Return what an offset of 1 adds to a value: the value itself, or 1 for a small one."""
        if table == "quality" and self.quality_model == "sum":
            return 1 / math.sqrt(least_crew(task, agent))
        if table == "duration":
            return agent_times(task).get(agent, 0.0) or 1.0
        value: float = getattr(task, table).get(agent, 0.0)
        return max(1.0, value)

    def is_measured(self, table: str) -> bool:
        """Return whether the cell has lately reported anything of this kind."""
        return bool(self._pooled[_kind(table)])

    def experience(self, task: Task) -> float:
        """Return about how many tasks of a task's group are remembered."""
        durations = self.evidence.get(group_key(task), {}).get(_parameter("duration", least_crew(task)), {})
        return sum(each.weight for each in durations.values()) / max(1, task.crew)

    def intervention_rate(self, task: Task, human: str) -> float:
        """Return the share of a person's supervisions in which they stepped in, or 0 if no workloads count those."""
        if not self.is_measured("workload"):
            return 0.0
        group = self.evidence.get(group_key(task), {})
        stepped_in, watched = (group.get(table, {}).get(human, _NO_EVIDENCE).weight for table in _SUPERVISION_TABLES)
        return min(1.0, (stepped_in + 0.5) / (watched + 1))

    def _posterior(self, group: str, parameter: str, agent: str) -> Posterior:
        key = (group, parameter, agent)
        if key not in self._posteriors:
            evidence = self.evidence.get(group, {}).get(parameter, {}).get(agent, _NO_EVIDENCE)
            self._posteriors[key] = evidence.posterior(self._variances[_kind(parameter)])
        return self._posteriors[key]

    def _measured_means(self, task: Task, table: str) -> dict[str, float]:
        """Return the expected values in one of a task's tables, for the agents that there is evidence on."""
        if task.crews and table == "duration":
            return {}
        group, given = group_key(task), getattr(task, table)
        agents = [h for h, q in task.supervision_quality.items() if q] if table in _SUPERVISION_TABLES else able(task)
        means = {}
        for agent in agents:
            # The tasks of a group mostly have the same values, and each report asks for all of them again.
            crew_size = least_crew(task, agent) if task.crews else task.crew
            key = (group, table, agent, given.get(agent), crew_size)
            if key not in self._means:
                is_known = agent in self.evidence[group].get(_parameter(table, crew_size), ())
                self._means[key] = self._mean(task, table, agent) if is_known else None
            if (mean := self._means[key]) is not None:
                means[agent] = mean
        return means

    def _mean(self, task: Task, table: str, agent: str) -> float:
        given = _given(task, table, agent)
        scale, posterior = self.scale(task, table, agent), self.posterior(task, table, agent)
        value = given + scale * posterior.mean
        needed = self.min_quality / (least_crew(task, agent) if self.quality_model == "sum" else 1)
        if table == "quality" and value < needed <= given + TOLERANCE and not posterior.follows_surprise:
            # The minimum is a hard limit, so one poor result would otherwise bar an agent that the file trusts.
            doubt = BENEFIT_OF_DOUBT * scale * math.sqrt(posterior.uncertainty)
            if value + doubt >= needed:
                value = min(needed, given)
        least = _LEAST_VALUE * given if table in ("duration", "supervision_quality") else 0.0
        return max(least, min(1.0, value) if table.endswith("quality") else value)

    def _crew_time(self, task: Task, crew: Crew) -> float:
        offset = self._posterior(group_key(task), _parameter("duration", len(crew.agents)), crew_key(crew.agents)).mean
        return max(_LEAST_VALUE * crew.duration, crew.duration + (crew.duration or 1.0) * offset)

    def _offsets(self, report: TaskReport, given: Task) -> Iterator[tuple[str, str, float]]:
        """Yield the table, the agent and the offset of each measurement in a report."""
        done, adds_up = report.done, self.quality_model == "sum"
        if not report.is_rework:
            if report.seconds is not None:
                nominal = crew_duration(given, done.agents)
                for agent in [crew_key(done.agents)] if given.crews else done.agents:
                    yield "duration", agent, (report.seconds - nominal) / (nominal or 1.0)
            for agent, measured in report.workload.items():
                table = "workload" if agent in done.agents else "supervision_workload"
                yield table, agent, (measured - _given(given, table, agent)) / self.scale(given, table, agent)
        if (quality := self._crew_quality(report, given)) is not None:
            offset = quality - self._combined(given, "quality", done.agents)
            for agent in done.agents:
                yield "quality", agent, offset / math.sqrt(len(done.agents)) if adds_up else offset
        if (quality := self._supervision_quality(report, given)) is not None:
            offset = quality - self._combined(given, "supervision_quality", done.supervisors)
            for human in done.supervisors:
                yield "supervision_quality", human, offset / len(done.supervisors) if adds_up else offset

    def _crew_quality(self, report: TaskReport, given: Task) -> float | None:
        if not report.intervened:
            return report.quality
        if report.is_rework:
            return None
        if report.found is not None or not self.min_quality:
            return report.found
        # All that is known is that it needed correcting. Learning only from what passes would flatter the crew.
        return self._mean_below_minimum(report, given, "quality", report.done.agents)

    def _supervision_quality(self, report: TaskReport, given: Task) -> float | None:
        supervisors = report.done.supervisors
        if not report.intervened or report.quality is None:
            return None
        if self._combined(report.expected, "supervision_quality", supervisors) > 1:
            return None  # no one result shows qualities that add up to more than 1
        if abs(report.quality - self.min_quality) <= TOLERANCE:  # only topped up, so their own may be anything less
            return self._mean_below_minimum(report, given, "supervision_quality", supervisors)
        return report.quality

    def _mean_below_minimum(self, report: TaskReport, given: Task, table: str, agents: Sequence[str]) -> float:
        """Return the mean of these agents' quality as a normal distribution that is truncated at the minimum."""
        posterior, expected = self.posterior(given, table, agents[0]), self._combined(report.expected, table, agents)
        deviation = math.sqrt(posterior.uncertainty + posterior.noise)
        limit = max(-3.0, (self.min_quality - expected) / deviation)
        mean = expected - deviation * _NORMAL.pdf(limit) / _NORMAL.cdf(limit)
        return max(0.0, min(mean, self.min_quality))

    def _combined(self, task: Task, table: str, agents: Sequence[str]) -> float:
        return COMBINE[self.quality_model]([_given(task, table, agent) for agent in agents])

    @cached_property
    def _pooled(self) -> dict[str, list[Evidence]]:
        pooled: dict[str, list[Evidence]] = {kind: [] for kind in _KINDS}
        for group in islice(reversed(list(self.evidence.values())), POOLED_GROUPS):
            for parameter, by_agent in group.items():
                pooled[_kind(parameter)] += by_agent.values()
        return pooled

    @cached_property
    def _variances(self) -> dict[str, Variances]:
        return {kind: learn_variances(evidence) for kind, evidence in self._pooled.items()}

    @cached_property
    def _means(self) -> dict[tuple[object, ...], float | None]:
        return {}

    @cached_property
    def _posteriors(self) -> dict[tuple[str, ...], Posterior]:
        return {}


def _given(task: Task, table: str, agent: str) -> float:
    value: float = getattr(task, table).get(agent, 1.0 if table == "quality" else 0.0)
    return value


def _parameter(table: str, crew_size: int) -> str:
    return f"crew_{table}" if crew_size > 1 and table in ("duration", "quality") else table


def _kind(parameter: str) -> str:
    return parameter.rpartition("_")[2]
