"""The MILP as a file for any other solver."""

import math
import tempfile
from pathlib import Path

from cosim.allocation.deadline import Deadline
from cosim.allocation.exact import highs
from cosim.allocation.exact.formulation import Formulation
from cosim.allocation.exact.units import Units
from cosim.allocation.frontier import Frontier
from cosim.allocation.problem import Problem, Situation
from cosim.allocation.translation import Translation
from cosim.errors import InputError

_MOST_COLLISIONS = 200_000
_PRICE_STEPS = 80


def model_file(problem: Problem, suffix: str) -> bytes:
    """In ".mps" or ".lp" format. Its optimum is the cost of the optimal plan, and its times are seconds."""
    if not problem.tasks:
        raise InputError("there is no model to export, as the problem has no tasks")
    never = Deadline(math.inf)
    frontier = Frontier(Translation(problem, Situation(), never, break_ties=False).instance, None, never)
    frontier.price(_PRICE_STEPS)
    frontier.construct()
    goal = frontier.goal(frontier.ceiling)
    if goal.instance.collisions > _MOST_COLLISIONS:
        raise InputError(
            f"the model is too large to export: {goal.instance.collisions:,} pairs of tasks have to be "
            f"kept apart, and the limit is {_MOST_COLLISIONS:,}"
        )
    model = Formulation(goal.instance, goal.best, goal.horizon, Units(1.0))
    model.milp.minimise([*model.score, (model.one, model.fixed_cost)])
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"model{suffix}")
        highs.write(model.milp, path)
        return path.read_bytes()
