"""The MILP as a file for any other solver."""

import math
import tempfile
from pathlib import Path

from cosim.errors import InputError
from cosim.model.problem import Problem
from cosim.model.situation import Situation
from cosim.planning import tuning
from cosim.planning.bounds import LagrangianBound
from cosim.planning.budget import TimeBudget
from cosim.planning.exact import milp_rows
from cosim.planning.heuristics.local_search import Construction, first_solution
from cosim.planning.indexing import Indexer
from cosim.planning.milp import highs
from cosim.planning.milp.formulation import objective, whole_model
from cosim.planning.milp.model import Units
from cosim.planning.state import ReducedInstance, SearchState

_MOST_PAIRS = 200_000


def model_file(problem: Problem, suffix: str) -> bytes:
    """Return the model in ".mps" or ".lp" format. Its optimum is the optimal plan's cost, and its times are seconds."""
    if not problem.tasks:
        raise InputError("there is no model to export, as the problem has no tasks")
    unlimited = TimeBudget(math.inf)
    instance = Indexer(problem, Situation(), unlimited, break_ties=False).instance
    state = SearchState(instance, first_solution(instance), unlimited)
    if state.best.lateness:  # then no cost is known that would rule anything out
        reduced = ReducedInstance(instance, math.inf, instance.serial_makespan, state.best)
    else:
        LagrangianBound(state).run(tuning.FIRST_PRICES["large"])
        if instance.constraints <= Construction.supports:
            Construction(state).run(0.0)
        reduced = state.reduced(state.cutoff)
    if reduced.instance.conflict_pairs > _MOST_PAIRS:
        raise InputError(
            f"the model is too large to export: {reduced.instance.conflict_pairs:,} pairs of tasks have to be "
            f"kept apart, and the limit is {_MOST_PAIRS:,}"
        )
    if milp_rows(reduced.instance) > _MOST_PAIRS:
        raise InputError(
            f"the model is too large to export: its set-ups, breaks, tools and sequences take over {_MOST_PAIRS:,} rows"
        )
    model = whole_model(reduced.instance, reduced.best, reduced.horizon, Units(1.0))
    model.program.minimise([*objective(model), (model.one, model.fixed_cost)])
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"model{suffix}")
        highs.write(model.program, path)
        return path.read_bytes()
