"""What a campaign is: its settings, and the random start of each trial."""

import math
from collections.abc import Collection, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

from cosim.errors import InfeasibleError
from cosim.execution.outcomes import LEAST_SUPERVISION_QUALITY, Disturbances, parameter_key
from cosim.model.modes import make_mode
from cosim.model.plan import Plan
from cosim.model.problem import Problem
from cosim.model.quality import can_reach_minimum
from cosim.model.task import Task, able, group_key, least_crew
from cosim.randomness import stream

PER_TASK, SPLIT, AT_PLANNING, FLOOR = PAPER_READINGS = ("per_task", "split", "at_planning", "floor")
"""Where the paper's wording differs from common outcomes.

Initial qualities are drawn for each task, and not for each group. A crew's is split among its members. A measurement is
the value at planning time plus noise. An unsupervised result is never below the minimum.
"""

_DRAWS = 1000


@dataclass(frozen=True)
class Design:
    """Everything that decides a trial's result, other than the problem and the trial's number."""

    seed: int
    policies: tuple[str, ...]
    solver: str
    time_limit: float
    threshold: float
    initial_sigma: float
    disturbances: Disturbances
    physics: bool = False
    price_defects: bool = False
    readings: tuple[str, ...] = ()
    """Those of `PAPER_READINGS` that it follows."""

    def stored(self) -> dict[str, Any]:
        """An option that is off is left out, so that a campaign from before it goes on."""
        stored = {
            key: value for key, value in asdict(self).items() if value or key not in ("price_defects", "readings")
        }
        return stored | ({"protocol": "paper"} if self.readings == PAPER_READINGS else {})

    def trial_seed(self, trial: int) -> int:
        return int(stream(self.seed, "trial", str(trial)).integers(2**62))

    def with_variances(self) -> "Design":
        """With each spread read as a variance, as the paper's notation has it."""
        sigma = self.disturbances
        roots = {name: math.sqrt(getattr(sigma, name)) for name in ("duration", "quality", "workload")}
        return replace(self, initial_sigma=math.sqrt(self.initial_sigma), disturbances=replace(sigma, **roots))


def with_random_qualities(problem: Problem, sigma: float, seed: int, readings: Collection[str] = ()) -> Problem:
    """Every quality is the minimum plus noise, and is drawn again until all tasks can be done."""
    if sigma == 0:
        return problem
    groups: dict[str, list[Task]] = {}
    for task in problem.tasks:
        groups.setdefault(f"task {task.name}" if PER_TASK in readings else group_key(task), []).append(task)
    split = SPLIT in readings and problem.quality_model == "sum"
    drawn = {t.name: t for name, tasks in groups.items() for t in _draw_group(problem, name, tasks, sigma, seed, split)}
    return replace(problem, tasks=tuple(drawn[task.name] for task in problem.tasks))


def least_quality(problem: Problem, plan: Plan) -> dict[tuple[str, str, str], float]:
    """The least each quality may turn out to be if `plan` is to stay feasible: a task's margin is shared equally."""
    found: dict[tuple[str, str, str], float] = {}
    for entry in (entry for entry in plan.tasks if entry.agents):
        task = problem.by_name[entry.name]
        margin = max(0.0, make_mode(problem, task, entry.agents, entry.supervisors).quality - problem.min_quality)
        share = margin / len(entry.involved) if problem.quality_model == "sum" else margin
        for table, agents in (("quality", entry.agents), ("supervision_quality", entry.supervisors)):
            for agent in agents:
                key = parameter_key(task, table, agent)
                found[key] = max(found.get(key, 0.0), getattr(task, table).get(agent, 1.0) - share)
    return found


def _draw_group(problem: Problem, name: str, tasks: Sequence[Task], sigma: float, seed: int, split: bool) -> list[Task]:
    rng, agents = stream(seed, "initial", name), [agent.name for agent in problem.agents]
    for _ in range(_DRAWS):
        doing, supervising = (
            dict(zip(agents, row.tolist(), strict=True))
            for row in rng.normal(problem.min_quality, sigma, (2, len(agents))).clip(LEAST_SUPERVISION_QUALITY, 1)
        )
        drawn = [
            replace(
                task,
                quality={agent: doing[agent] / (least_crew(task, agent) if split else 1) for agent in able(task)},
                supervision_quality={h: supervising[h] for h, quality in task.supervision_quality.items() if quality},
            )
            for task in tasks
        ]
        if all(can_reach_minimum(problem, task) for task in drawn):
            return drawn
    raise InfeasibleError(f"{name} did not reach the minimum quality in {_DRAWS} draws; try --initial-sigma 0")
