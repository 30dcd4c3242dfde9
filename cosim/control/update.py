"""The paper's parameter update (section V): what each finished task shows about its group."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

from cosim.control.task_report import TaskReport
from cosim.model.modes import crew_duration
from cosim.model.task import Task, crew_key, group_key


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
class PaperEstimates:
    """The last measurement is the truth. `corrections` go by group, table and agent.

    `smoothing` is the share of an old value that is kept. The paper keeps none.
    """

    quality_model: str
    smoothing: float = 0.0
    corrections: Mapping[str, Mapping[str, Mapping[str, Correction]]] = field(default_factory=dict)

    def current(self, task: Task) -> Task:
        """The task as it was given, with all that has been measured of its group."""
        tables: dict[str, Any] = {}
        for table, by_agent in self.corrections.get(group_key(task), {}).items():
            values = tables[table] = dict(getattr(task, table))
            for agent, correction in by_agent.items():
                # A measurement does not make someone able to do or supervise a task that they could not before.
                if (table == "duration" and agent not in values) or (
                    table == "supervision_quality" and not values.get(agent)
                ):
                    continue
                values[agent] = correction.of(values.get(agent, float(table == "quality")))
        if task.crews and task.crew and (times := self.corrections.get(group_key(task), {}).get("duration")):
            own = [times.get(crew_key(crew.agents), Correction()) for crew in task.crews]
            tables["crews"] = tuple(
                replace(c, duration=each.of(c.duration)) for c, each in zip(task.crews, own, strict=True)
            )
        return replace(task, **tables) if tables else task

    def after(self, report: TaskReport, given: Task) -> Self:
        key = group_key(given)
        group = {table: dict(by_agent) for table, by_agent in self.corrections.get(key, {}).items()}
        for table, agent, correction in self.update_task(report):
            by_agent = group.setdefault(table, {})
            by_agent[agent] = by_agent.get(agent, Correction()).then(correction)
        return replace(self, corrections={**self.corrections, key: group})

    def update_task(self, report: TaskReport) -> Iterator[tuple[str, str, Correction]]:
        """How task k changes after task i was measured, if g(k) = g(i), for the agents j involved in i.

        Delta_kj <- Delta_kj * measured time / nominal time
        w_kj     <- w_kj * measured w_ij / nominal w_ij, and ws_kj likewise for a supervisor
        q_kj     <- measured quality / size of the crew, if no supervisor intervened
        qs_kj    <- measured quality / number of supervisors, if one did
        """
        nominal, done = report.expected, report.done
        if report.seconds is not None:
            # Only the slowest member's time can be held against the clock, so it sets the proportion for the crew.
            scaled = self._scaled(crew_duration(nominal, done.agents), report.seconds)
            yield from (
                ("duration", agent, scaled) for agent in ([crew_key(done.agents)] if nominal.crews else done.agents)
            )
        for agent, measured in report.workload.items():
            table = "workload" if agent in done.agents else "supervision_workload"
            yield table, agent, self._scaled(getattr(nominal, table).get(agent, 0.0), measured)
        if report.quality is not None:
            share = report.quality / len(report.credited) if self.quality_model == "sum" else report.quality
            table, taken = "supervision_quality" if report.intervened else "quality", (1 - self.smoothing) * share
            yield from ((table, agent, Correction(self.smoothing, taken, taken)) for agent in report.credited)

    def _scaled(self, nominal: float, measured: float) -> Correction:
        """A nominal zero gives no proportion, so a value of zero takes the measured one."""
        if nominal > 0:
            return Correction(self.smoothing + (1 - self.smoothing) * measured / nominal)
        return Correction(at_zero=(1 - self.smoothing) * measured)
