"""Outcomes as the paper words them. They follow a policy's own estimates, so each policy meets its own."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace

from cosim.execution.dispatcher import Dispatcher
from cosim.execution.outcomes import Outcomes
from cosim.files.run_folder import Event
from cosim.model.modes import make_mode
from cosim.model.plan import Assignment
from cosim.model.problem import Problem
from cosim.model.task import Task
from cosim.studies.campaign.design import AT_PLANNING, FLOOR


@dataclass(frozen=True)
class PaperOutcomes(Outcomes):
    """`realised` has each task as its first attempt turned out."""

    readings: Collection[str] = ()
    realised: dict[str, Task] = field(default_factory=dict)
    _planned_with: dict[str, Task] = field(default_factory=dict)

    def follow(self, dispatcher: Dispatcher) -> None:
        def note(event: Event) -> None:
            if event["kind"] == "reallocate" and AT_PLANNING in self.readings:
                self._planned_with.update(dispatcher.coordinator.problem.by_name)

        dispatcher.log.listen(note)

    def realise(self, task: Task, row: Assignment, problem: Problem, misses: int) -> Task:
        actual = self.actual(self._planned_with.get(task.name, task), problem.humans, misses)
        lack = problem.min_quality - make_mode(problem, actual, row.agents, ()).quality
        if FLOOR in self.readings and row.agents and not row.supervisors and lack > 0:
            share = lack / len(row.agents) if problem.quality_model == "sum" else lack
            raised = {agent: min(1.0, actual.quality[agent] + share) for agent in row.agents}
            actual = replace(actual, quality={**actual.quality, **raised})
        self.realised.setdefault(task.name, actual)
        return actual
