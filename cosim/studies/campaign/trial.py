"""One trial: every policy from the same start, scored on the same outcomes."""

from contextlib import closing, suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from cosim.allocation.changes import describe_changes
from cosim.allocation.modes import staffing
from cosim.allocation.plan import Assignment
from cosim.allocation.problem import TOLERANCE, Problem
from cosim.errors import CosimError
from cosim.files.run_folder import finished_tasks
from cosim.loop.outlook import cost
from cosim.studies.abstract import run_abstract
from cosim.studies.campaign.design import Design, floors, with_random_qualities
from cosim.studies.campaign.policies import coordinator_for
from cosim.studies.journal import Journal
from cosim.studies.outcomes import Outcomes
from cosim.studies.steering import Steering

if TYPE_CHECKING:
    from cosim.cell.scene import Scene


@dataclass(frozen=True)
class Trials:
    """All that a worker needs. `scene` is only there for trials in physics."""

    design: Design
    problem: Problem
    scene: "Scene | None" = None

    def run(self, number: int) -> dict[str, Any]:
        design, seed = self.design, self.design.trial_seed(number)
        problem = with_random_qualities(self.problem, design.initial_sigma, seed)
        problem = replace(problem, time_scale=problem.effective_time_scale)
        static = coordinator_for("static", design, problem)
        outcomes = Outcomes(seed, design.disturbances, floors(problem, static.plan))
        actual = replace(problem, tasks=[outcomes.actual(task, problem.humans) for task in problem.tasks])
        results = {}
        for policy in design.policies:
            known = actual if policy == "oracle" else problem
            coordinator = static if policy == "static" else coordinator_for(policy, design, known)
            steering = Steering(coordinator, Journal(problem.humans))
            if self.scene:
                _run_physical(self.scene, steering, seed)
            else:
                run_abstract(steering, outcomes, problem)
            results[policy] = _score(steering, problem if self.scene else actual, measured=self.scene is not None)
            if policy in ("greedy", "oracle"):  # neither has a plan that it holds against measurements
                results[policy]["deltas"] = []
        return {"trial": number, "policies": results}


def _run_physical(scene: "Scene", steering: Steering, seed: int) -> None:
    from cosim.cell.cell import Cell
    from cosim.studies.physical import PhysicalRun
    from cosim.worlds.mujoco.world import MujocoWorld

    cell = Cell(scene)
    # A run that fails is a result too, and shows as not completed.
    with closing(MujocoWorld(cell.blueprint)) as world, suppress(CosimError):
        PhysicalRun(cell, world, steering, seed=seed).run()


def _score(steering: Steering, truth: Problem, *, measured: bool) -> dict[str, Any]:
    """With `measured`, a task's quality is that of its placement instead of the one that `truth` gives."""
    events = steering.journal.events
    done = finished_tasks(events)
    tasks = [Assignment(t["name"], t["agents"], t["supervisors"], t["start"], t["end"]) for t in done]
    nominal = [staffing(truth, truth.by_name[task.name], task.agents, task.supervisors).quality for task in tasks]
    qualities = [task["quality"] for task in done] if measured else nominal
    changes = [event for event in events if event["kind"] == "reallocate"]
    return {
        "completed": len(done) == len(truth.tasks),
        "cost": cost(truth, tasks) + truth.weights.quality * (sum(nominal) - sum(qualities)),
        "makespan": max((task.end for task in tasks), default=0.0),
        "reallocations": len(changes),
        "plan_changes": sum(bool(describe_changes(event["before"], event["plan"]["tasks"])) for event in changes),
        "below_minimum": sum(quality < truth.min_quality - TOLERANCE for quality in qualities),
        "collisions": sum(event["kind"] == "collision" for event in events),
        "deltas": [event["delta"] for event in events if event["kind"] == "review"],
    }
