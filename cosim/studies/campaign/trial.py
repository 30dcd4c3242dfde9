"""One trial: every policy from the same start, scored on the same outcomes."""

from collections.abc import Mapping
from contextlib import closing
from copy import deepcopy
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from cosim.control.coordinator import Coordinator
from cosim.control.options import ASSURED
from cosim.control.policies import PolicyChoice
from cosim.control.profiles import profile_of
from cosim.errors import CosimError, PolicyError, UnavailableError
from cosim.execution.dispatcher import Dispatcher
from cosim.execution.event_log import EventLog
from cosim.execution.outcomes import Outcomes
from cosim.execution.settings import RunSettings
from cosim.execution.without_physics import run_without_physics
from cosim.model.problem import DRIFT_THRESHOLD, Problem
from cosim.studies.campaign.design import FLOOR, Design, least_quality, with_random_qualities
from cosim.studies.campaign.paper_protocol import PaperOutcomes
from cosim.studies.campaign.policies import ORACLE
from cosim.studies.campaign.scoring import score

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
        problem = with_random_qualities(self.problem, design.initial_sigma, seed, design.readings)
        problem = replace(problem, time_scale=problem.effective_time_scale)
        static = self._coordinator("static", problem)
        # The floor keeps defects out of a comparison that has no price for them.
        floor = {} if design.price_defects or FLOOR in design.readings else least_quality(problem, static.plan)
        common = Outcomes(seed, design.disturbances, floor, attentive=design.price_defects)
        actual = replace(problem, tasks=[common.actual(task, problem.humans) for task in problem.tasks])
        results = {}
        for name, policy in self.policies.items():
            coordinator = static if name == "static" else self._coordinator(name, problem, actual)
            dispatcher = Dispatcher(coordinator, EventLog(problem.humans), is_assured=policy == ASSURED, accepts=True)
            truth = actual
            if cell:
                truth = problem
                _run_in_physics(cell, dispatcher, seed)
            elif design.readings:
                own = PaperOutcomes(**vars(common), readings=design.readings)
                own.follow(dispatcher)
                run_without_physics(dispatcher, own, problem)
                truth = replace(problem, tasks=[own.realised[task.name] for task in problem.tasks])
            else:
                run_without_physics(dispatcher, common, problem)
            priced_by = problem if design.price_defects else None
            results[name] = score(dispatcher.log.events, truth, measured=cell is not None, priced_by=priced_by)
            results[name]["completed"] &= coordinator.done
            # Neither has a plan that it holds against measurements.
            if name == ORACLE or policy == "greedy":
                results[name]["deltas"] = []
        return {"trial": number, "policies": results}

    def _coordinator(self, name: str, problem: Problem, actual: Problem | None = None) -> Coordinator:
        """A policy is copied, so that nothing it remembers carries over to the next trial."""
        design, policy = self.design, deepcopy(self.policies[name])
        threshold = DRIFT_THRESHOLD if policy == ASSURED else design.threshold
        limits: dict[str, Any] = {"threshold": threshold, "time_limit": design.time_limit, "wait_for_proof": True}
        # As a profile, an outcome that no crew brings to the minimum is a shortfall for the oracle, and no error.
        known = [profile_of(actual.tasks)] if actual and name == ORACLE else []
        return Coordinator(problem, solver=design.solver, policy=policy, profiles=known, **limits)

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
