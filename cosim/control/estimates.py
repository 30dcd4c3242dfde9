"""What the cell reports of a task that has ended, how a policy learns from that, and the paper's way to do so."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Self

from cosim.errors import InputError, require_amount
from cosim.model.modes import crew_duration
from cosim.model.plan import Assignment
from cosim.model.problem import Problem
from cosim.model.task import Task, crew_key, group_key

if TYPE_CHECKING:
    from cosim.control.bayesian import EvidenceByGroup

_LEAST_SHARE = 1e-3
"""A task that is reported to have taken less than this share of its expected duration was not timed."""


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
    """The paper's parameter update (section V), in which the last measurement of a group is the truth.

    Attributes:
        quality_model: The problem's way to combine the qualities of several agents.
        smoothing: The share of an old value that is kept. The paper keeps none.
        corrections: What has been measured, by group, table and agent.
    """

    quality_model: str
    smoothing: float = 0.0
    corrections: Mapping[str, Mapping[str, Mapping[str, Correction]]] = field(default_factory=dict)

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
