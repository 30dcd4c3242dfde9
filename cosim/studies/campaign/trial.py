"""One trial: every policy from the same start, scored on the same outcomes."""

from collections.abc import Mapping
from contextlib import closing
from copy import deepcopy
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from cosim.control.coordinator import Coordinator
from cosim.control.policies import PolicyChoice
from cosim.errors import CosimError, PolicyError, UnavailableError
from cosim.execution.dispatcher import Dispatcher
from cosim.execution.event_log import EventLog
from cosim.execution.outcomes import Outcomes
from cosim.execution.settings import RunSettings
from cosim.execution.without_physics import run_without_physics
from cosim.files.run_folder import finished_tasks
from cosim.model.changes import describe_changes
from cosim.model.modes import make_mode
from cosim.model.objective import objective
from cosim.model.plan import Assignment
from cosim.model.problem import TOLERANCE, Problem
from cosim.studies.campaign.design import Design, least_quality, with_random_qualities
from cosim.studies.campaign.policies import ORACLE

if TYPE_CHECKING:
    from cosim.scene.cell import Cell
    from cosim.scene.description import SceneDescription


@dataclass(frozen=True)
class Trials:
    """All that a worker needs. `scene` is only there for trials in physics."""

    design: Design
    problem: Problem
    policies: Mapping[str, PolicyChoice]
    scene: "SceneDescription | None" = None

    def run(self, number: int) -> dict[str, Any]:
        design, seed, cell = self.design, self.design.trial_seed(number), self._cell()
        problem = with_random_qualities(self.problem, design.initial_sigma, seed)
        problem = replace(problem, time_scale=problem.effective_time_scale)
        static = self._coordinator("static", problem)
        outcomes = Outcomes(seed, design.disturbances, least_quality(problem, static.plan))
        actual = replace(problem, tasks=[outcomes.actual(task, problem.humans) for task in problem.tasks])
        results = {}
        for name in self.policies:
            coordinator = static if name == "static" else self._coordinator(name, actual if name == ORACLE else problem)
            dispatcher = Dispatcher(coordinator, EventLog(problem.humans))
            if cell:
                _run_in_physics(cell, dispatcher, seed)
            else:
                run_without_physics(dispatcher, outcomes, problem)
            results[name] = _score(dispatcher, problem if cell else actual, measured=cell is not None)
            # Neither has a plan that it holds against measurements.
            if name == ORACLE or self.policies[name] == "greedy":
                results[name]["deltas"] = []
        return {"trial": number, "policies": results}

    def _coordinator(self, name: str, problem: Problem) -> Coordinator:
        """A policy is copied, so that nothing it remembers carries over to the next trial."""
        design, policy = self.design, deepcopy(self.policies[name])
        return Coordinator(
            problem, solver=design.solver, threshold=design.threshold, time_limit=design.time_limit, policy=policy
        )

    def _cell(self) -> "Cell | None":
        if self.scene is None:
            return None
        from cosim.scene.cell import Cell

        return Cell(self.scene)


def _run_in_physics(cell: "Cell", dispatcher: Dispatcher, seed: int) -> None:
    from cosim.execution.physical import PhysicalRun
    from cosim.simulators.mujoco.simulator import MujocoSimulator

    with closing(MujocoSimulator(cell.blueprint)) as simulator:
        try:
            PhysicalRun(cell, simulator, dispatcher, RunSettings(seed=seed)).run()
        except (PolicyError, UnavailableError):
            raise
        except CosimError:
            return  # a run that fails is a result too, and shows as not completed


def _score(dispatcher: Dispatcher, truth: Problem, *, measured: bool) -> dict[str, Any]:
    """With `measured`, a task's quality is that of its placement instead of the one that `truth` gives."""
    events = dispatcher.log.events
    done = finished_tasks(events)
    tasks = [Assignment(t["name"], t["agents"], t["supervisors"], t["start"], t["end"]) for t in done]
    nominal = [make_mode(truth, truth.by_name[task.name], task.agents, task.supervisors).quality for task in tasks]
    qualities = [task["quality"] for task in done] if measured else nominal
    changes = [event for event in events if event["kind"] == "reallocate"]
    return {
        "completed": len(done) == len(truth.tasks),
        "cost": objective(truth, tasks) + truth.weights.quality * (sum(nominal) - sum(qualities)),
        "makespan": max((task.end for task in tasks), default=0.0),
        "reallocations": len(changes),
        "plan_changes": sum(bool(describe_changes(event["before"], event["plan"]["tasks"])) for event in changes),
        "below_minimum": sum(quality < truth.min_quality - TOLERANCE for quality in qualities),
        "collisions": sum(event["kind"] == "collision" for event in events),
        "deltas": [event["delta"] for event in events if event["kind"] == "review"],
    }
