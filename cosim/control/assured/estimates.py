"""An estimate with its uncertainty for each agent and group, from the file's values and all that was measured."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice
from statistics import NormalDist
from typing import Any, Literal, Self

from cosim.control.assured import tuning
from cosim.control.assured.evidence import Estimate, Evidence, Spreads, learn_spreads
from cosim.control.task_report import TaskReport
from cosim.model.modes import COMBINE, crew_duration
from cosim.model.problem import TOLERANCE
from cosim.model.task import Crew, Task, able, agent_times, crew_key, group_key, least_crew

Parameter = Literal[
    "duration", "quality", "workload", "crew_duration", "crew_quality", "supervision_quality", "supervision_workload"
]
"""How a crew does is kept apart from how its members do alone."""
GroupEvidence = Mapping[str, Mapping[str, Evidence]]
"""By parameter and agent."""

_KINDS = ("duration", "quality", "workload")
_LEAST_VALUE = 0.01
"""Of a duration, as a share of the file's, and of a supervisor's quality: zero would mean something else."""
_NO_EVIDENCE, _NORMAL = Evidence(), NormalDist()


@dataclass(frozen=True)
class AssuredEstimates:
    """`evidence` goes by group, the one measured last at the end."""

    quality_model: str
    min_quality: float
    evidence: Mapping[str, GroupEvidence] = field(default_factory=dict)

    def current(self, task: Task) -> Task:
        """The task as it was given, with the mean of each estimate."""
        group, tables = self.evidence.get(key := group_key(task)), dict[str, Any]()
        for table in (*_KINDS, "supervision_quality", "supervision_workload") if group else ():
            is_of_supervisors, given = table.startswith("super"), getattr(task, table)
            agents = [h for h, q in task.supervision_quality.items() if q] if is_of_supervisors else able(task)
            measured = {}
            for agent in () if task.crews and table == "duration" else agents:
                # The tasks of a group mostly have the same values, and each report asks for all of them again.
                alike = (key, table, agent, given.get(agent), least_crew(task, agent) if task.crews else task.crew)
                if alike not in self._values:
                    is_known = agent in (group or {}).get(_parameter(table, alike[-1]), ())
                    self._values[alike] = self._value(task, table, agent) if is_known else None
                if (value := self._values[alike]) is not None:
                    measured[agent] = value
            tables |= {table: {**given, **measured}} if measured else {}
        if task.crews and task.crew and group:
            tables["crews"] = tuple(replace(crew, duration=self._crew_time(task, crew)) for crew in task.crews)
        return replace(task, **tables) if tables else task

    def estimate(self, task: Task, table: str, agent: str) -> Estimate:
        """Of the offset, in units of `scale`."""
        return self._estimate(group_key(task), _parameter(table, least_crew(task, agent)), agent)

    def _estimate(self, *key: str) -> Estimate:
        if key not in self._estimates:
            evidence = self.evidence.get(key[0], {}).get(key[1], {}).get(key[2], _NO_EVIDENCE)
            self._estimates[key] = evidence.estimate(self._spreads[_kind(key[1])])
        return self._estimates[key]

    def _crew_time(self, task: Task, crew: Crew) -> float:
        offset = self._estimate(group_key(task), _parameter("duration", len(crew.agents)), crew_key(crew.agents)).mean
        return max(_LEAST_VALUE * crew.duration, crew.duration + (crew.duration or 1.0) * offset)

    def is_measured(self, table: str) -> bool:
        """Whether the cell has lately reported anything of this kind."""
        return bool(self._pooled[_kind(table)])

    def experience(self, task: Task) -> float:
        """About how many tasks of its group are remembered."""
        durations = self.evidence.get(group_key(task), {}).get(_parameter("duration", least_crew(task)), {})
        return sum(each.weight for each in durations.values()) / max(1, task.crew)

    def intervention_rate(self, task: Task, human: str) -> float:
        """The share of their supervisions that measured their quality; 0 if no workloads are there to count them."""
        group = self.evidence.get(group_key(task), {})
        stepped_in, watched = (
            group.get(f"supervision_{kind}", {}).get(human, _NO_EVIDENCE).weight for kind in _KINDS[1:]
        )
        return min(1.0, (stepped_in + 0.5) / (watched + 1)) * self.is_measured("workload")

    def after(self, report: TaskReport, given: Task) -> Self:
        others = dict(self.evidence)
        group = {
            parameter: {agent: each.aged() for agent, each in by_agent.items()}
            for parameter, by_agent in others.pop(group_key(given), {}).items()
        }
        for table, agent, offset in self._offsets(report, given):
            by_agent = group.setdefault(_parameter(table, len(report.done.agents)), {})
            by_agent[agent] = by_agent.get(agent, _NO_EVIDENCE).with_measurement(offset, self._spreads[_kind(table)])
        return replace(self, evidence=others | {group_key(given): group})

    def scale(self, task: Task, table: str, agent: str) -> float:
        """What an offset of 1 adds to the value: the value itself, or 1 for a small one."""
        if table == "quality" and self.quality_model == "sum":
            return 1 / math.sqrt(least_crew(task, agent))
        value: float = (agent_times(task) if table == "duration" else getattr(task, table)).get(agent, 0.0)
        return (value or 1.0) if table == "duration" else max(1.0, value)

    def _value(self, task: Task, table: str, agent: str) -> float:
        given: float = getattr(task, table).get(agent, float(table == "quality"))
        scale, estimate = self.scale(task, table, agent), self.estimate(task, table, agent)
        value, needed = (
            given + scale * estimate.mean,
            self.min_quality / (least_crew(task, agent) if self.quality_model == "sum" else 1),
        )
        if table == "quality" and value < needed <= given + TOLERANCE:
            # The minimum is a hard limit, so one poor result would otherwise bar an agent that the file trusts.
            doubt = tuning.BENEFIT_OF_DOUBT * scale * math.sqrt(estimate.uncertainty) * (not estimate.follows_surprise)
            value = min(needed, given) if value + doubt >= needed else value
        least = _LEAST_VALUE * given if table in ("duration", "supervision_quality") else 0.0
        return max(least, min(1.0, value) if table.endswith("quality") else value)

    def _offsets(self, report: TaskReport, given: Task) -> Iterator[tuple[str, str, float]]:
        done = report.done
        if not report.is_rework:
            if report.seconds is not None:
                nominal = crew_duration(given, done.agents)
                timed = [crew_key(done.agents)] if given.crews else done.agents
                yield from (("duration", a, (report.seconds - nominal) / (nominal or 1.0)) for a in timed)
            for agent, measured in report.workload.items():
                table = "workload" if agent in done.agents else "supervision_workload"
                yield table, agent, (measured - getattr(given, table).get(agent, 0.0)) / self.scale(given, table, agent)
        if (quality := self._crew_quality(report, given)) is not None:
            offset = quality - self._combined(given, "quality", done.agents)
            offset /= math.sqrt(len(done.agents)) if self.quality_model == "sum" else 1
            yield from (("quality", agent, offset) for agent in done.agents)
        if (quality := self._supervision_quality(report, given)) is not None:
            offset = quality - self._combined(given, "supervision_quality", done.supervisors)
            shares = len(done.supervisors) if self.quality_model == "sum" else 1
            yield from (("supervision_quality", human, offset / shares) for human in done.supervisors)

    def _crew_quality(self, report: TaskReport, given: Task) -> float | None:
        if not report.intervened:
            return report.quality
        if report.is_rework or report.found is not None or not self.min_quality:
            return None if report.is_rework else report.found
        # All that is known is that it needed correcting. Learning only from what passes would flatter the crew.
        return self._below_minimum(report, given, "quality", report.done.agents)

    def _supervision_quality(self, report: TaskReport, given: Task) -> float | None:
        supervisors = report.done.supervisors
        if not report.intervened or report.quality is None:
            return None
        if self._combined(report.expected, "supervision_quality", supervisors) > 1:
            return None  # no one result shows qualities that add up to more than 1
        if abs(report.quality - self.min_quality) <= TOLERANCE:  # only topped up, so their own may be anything less
            return self._below_minimum(report, given, "supervision_quality", supervisors)
        return report.quality

    def _below_minimum(self, report: TaskReport, given: Task, table: str, agents: Sequence[str]) -> float:
        """The mean of these agents' quality, if all that is known is that it was below the minimum."""
        estimate, expected = self.estimate(given, table, agents[0]), self._combined(report.expected, table, agents)
        deviation = math.sqrt(estimate.uncertainty + estimate.noise)
        limit = max(-3.0, (self.min_quality - expected) / deviation)
        mean = expected - deviation * _NORMAL.pdf(limit) / _NORMAL.cdf(limit)
        return max(0.0, min(mean, self.min_quality))

    def _combined(self, task: Task, table: str, agents: Sequence[str]) -> float:
        return COMBINE[self.quality_model]([getattr(task, table).get(a, float(table == "quality")) for a in agents])

    @cached_property
    def _pooled(self) -> dict[str, list[Evidence]]:
        pooled: dict[str, list[Evidence]] = {kind: [] for kind in _KINDS}
        for group in islice(reversed(list(self.evidence.values())), tuning.POOLED_GROUPS):
            for parameter, by_agent in group.items():
                pooled[_kind(parameter)] += by_agent.values()
        return pooled

    @cached_property
    def _spreads(self) -> dict[str, Spreads]:
        return {kind: learn_spreads(evidence) for kind, evidence in self._pooled.items()}

    @cached_property
    def _values(self) -> dict[tuple[object, ...], float | None]:
        return {}

    @cached_property
    def _estimates(self) -> dict[tuple[str, ...], Estimate]:
        return {}


def _parameter(table: str, crew_size: int) -> str:
    return f"crew_{table}" if crew_size > 1 and table in ("duration", "quality") else table


def _kind(parameter: str) -> str:
    return parameter.rpartition("_")[2]
