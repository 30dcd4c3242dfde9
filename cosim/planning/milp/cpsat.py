"""Solve a `Model` with OR-Tools CP-SAT, which takes the MILP's rows but keeps tasks apart with intervals."""

import math
from collections import defaultdict

from cosim.errors import UnavailableError
from cosim.planning.budget import TimeBudget
from cosim.planning.instance import agent_pools, has_large_crews
from cosim.planning.milp.formulation import objective
from cosim.planning.milp.model import Model
from cosim.planning.milp.program import SolverResult, SolverSettings, Terms

try:
    from ortools.sat.python import cp_model
    from ortools.sat.python.cp_model import IntervalVar, LinearExpr
except ImportError as error:
    raise UnavailableError(
        'CP-SAT is not installed (pip install "hrc-cosim[cpsat]"; not for Windows on ARM)'
    ) from error

WORK_PER_EFFORT = 0.25
"""One unit of effort in CP-SAT's deterministic time, which runs at about a quarter of the clock on these models."""
FRACTION_UNITS = 1e8
LARGEST_OBJECTIVE = 1e15
"""CP-SAT takes whole numbers only, and overflows at 2**63."""
SMALL_NUMBER = 1e6
"""With none larger in a model, presolve is trusted, and with it the large neighbourhoods."""
NEIGHBOURHOOD_WORK = 0.1
"""The deterministic time for one unit of effort, for each worker on the large neighbourhoods."""


def solve_model(model: Model, cutoff: float, settings: SolverSettings, budget: TimeBudget) -> SolverResult:
    """Minimise the objective, which may be no more than `cutoff`. The model's units must be whole."""
    loaded = _IntervalModel(model)
    unit = loaded.minimise(cutoff)
    if settings.start:
        for column in model.decisions() if model.instance.rules else range(len(loaded.x)):
            loaded.cp.add_hint(loaded.x[column], round(settings.start[column]))
    solver = cp_model.CpSolver()
    solver.parameters.num_workers = 1  # several would race, and end with different plans
    solver.parameters.catch_sigint_signal = False
    solver.parameters.absolute_gap_limit = 0
    # With coefficients as large as ours, the presolve of 9.15 proves wrong optima (OR-Tools #5293).
    solver.parameters.cp_model_presolve = False
    solver.parameters.linearization_level = 0  # the cutoff has already done what the LP would
    # With this, 9.15 aborts the process if it branches on two tasks that fit in neither order. It rules such pairs out
    # beforehand only by their bounds, which misses those that have no length or are tied by maximum lags.
    has_max_lags = bool(model.instance.rules and model.instance.rules.max_lags)
    solver.parameters.use_dynamic_precedence_in_disjunctive = not (loaded.has_instants or has_max_lags)
    solver.parameters.max_deterministic_time = settings.effort * WORK_PER_EFFORT
    if settings.workers and loaded.has_small_numbers:
        solver.parameters.num_workers, solver.parameters.cp_model_presolve = settings.workers, True
        solver.parameters.interleave_search = True  # in fixed batches, which makes several workers repeat
        solver.parameters.subsolvers.append("no_lp")
        solver.parameters.use_dynamic_precedence_in_disjunctive = False
        solver.parameters.max_deterministic_time = settings.effort * NEIGHBOURHOOD_WORK * settings.workers
    solver.parameters.max_time_in_seconds = budget.left
    if budget.run(lambda: solver.solve(loaded.cp), solver.stop_search) is None:
        return SolverResult()
    response = solver.response_proto
    if response.status == cp_model.MODEL_INVALID:
        raise UnavailableError(f"CP-SAT refused the model ({response.solution_info})")
    if response.status == cp_model.INFEASIBLE:
        return SolverResult(None, cutoff, finished=True)
    values = list(response.solution)[: len(loaded.x)] or None
    # Stopped before its search began, it reports a bound of zero that means nothing.
    bound = response.best_objective_bound * unit if values or response.best_objective_bound else -math.inf
    return SolverResult(values, min(bound, cutoff), response.status == cp_model.OPTIMAL)


class _IntervalModel:
    def __init__(self, model: Model) -> None:
        self._model = model
        self.cp = cp_model.CpModel()
        program = model.program
        bounds = zip(program.lower, program.upper, strict=True)
        self.x = [self.cp.new_int_var(int(lower), int(upper), "") for lower, upper in bounds]
        for columns, values, bound, is_equality in program.rows():
            scale = 1 if all(value % 1 == 0 for value in (bound, *values)) else FRACTION_UNITS
            row = LinearExpr.weighted_sum([self.x[c] for c in columns], [round(value * scale) for value in values])
            self.cp.add(row == round(bound * scale) if is_equality else row >= round(bound * scale))
        for literals, terms, bound in program.conditional:
            switches = [self.x[column] if value else ~self.x[column] for column, value in literals]
            self.cp.add(self._sum(terms) >= round(bound)).only_enforce_if(switches)
        self._whole: list[IntervalVar] = []
        self.has_instants = False
        """Whether a task that takes an agent or a place may have no length."""
        self._no_overlap()
        self._capacities()

    def minimise(self, cutoff: float) -> float:
        """Set the objective in whole numbers, rounded down, and return what one of them is worth."""
        model, terms = self._model, [term for term in objective(self._model) if term[1]]
        instance, (_, per_tick) = model.instance, objective(model)[0]
        largest = sum(abs(value) * model.program.upper[column] for column, value in terms)
        unit = max(instance.resolution / 8 / len(terms or [0]), largest / LARGEST_OBJECTIVE)
        if per_tick:
            # A tick is a whole number of units, since any error in it would count once for every tick.
            unit = per_tick / max(1, round(per_tick / unit))
        weights = [round(v / unit) if column == model.makespan else math.floor(v / unit) for column, v in terms]
        if len(weights) == 1 and per_tick:  # only the makespan counts
            weights, unit = [1], per_tick
        numbers = [*weights, *model.program.upper, *model.program.values]
        self.has_small_numbers = max(map(abs, numbers)) <= SMALL_NUMBER
        score = LinearExpr.weighted_sum([self.x[column] for column, _ in terms], weights)
        self.cp.add(score <= math.floor(cutoff / unit))
        self.cp.minimize(score)
        return unit

    def _no_overlap(self) -> None:
        """(1h) to (1k): the intervals on one agent or one place do not overlap."""
        model, instance = self._model, self._model.instance
        intervals: dict[int, list[IntervalVar]] = defaultdict(list)
        for task, variables in enumerate(model.modes):
            start, end = self.x[model.start[task]], self.x[model.end[task]]
            lengths = sorted({int(length) for _, length in variables.duration})
            size = self.cp.new_int_var_from_domain(cp_model.Domain.from_values(lengths), "")
            self.cp.add(size == self._sum(variables.duration))
            whole = self.cp.new_interval_var(start, size, end, "")
            self._whole.append(whole)
            if lengths[0] == 0 and variables.load:
                self.has_instants = True
            for resource, load in variables.load.items():
                if resource in instance.must_use[task]:
                    intervals[resource].append(whole)
                elif task in instance.unlisted:
                    used = self._any([column for column, _ in load])
                    intervals[resource].append(self.cp.new_optional_interval_var(start, size, end, used, ""))
                else:
                    for length in sorted({length for _, length in load}):
                        used = self._any([column for column, each in load if each == length])
                        interval = self.cp.new_optional_fixed_size_interval_var(start, int(length), used, "")
                        intervals[resource].append(interval)
        for agent, breaks in enumerate(instance.rules.breaks if instance.rules else ()):
            intervals[agent] += [self._fixed(start, end) for start, end in breaks if start < model.horizon]
        for each in intervals.values():
            self.cp.add_no_overlap(each)

    def _capacities(self) -> None:
        """No cumulative resource is used beyond its capacity."""
        instance = self._model.instance
        if has_large_crews(instance):  # the pools are redundant, but let the search see that a crew cannot fit
            for capacity, demand in agent_pools(instance):
                self.cp.add_cumulative(self._whole, demand, capacity)
        if instance.rules:
            for number, cumulative in enumerate(instance.rules.cumulatives):
                taken = [(self._fixed(0.0, until), amount) for until, amount in cumulative.held]
                for whole, uses in zip(self._whole, instance.rules.uses, strict=True):
                    taken += [(whole, amount) for each, amount in uses if each == number]
                intervals = [each for each, _ in taken]
                demands = [amount for _, amount in taken]
                self.cp.add_cumulative(intervals, demands, cumulative.capacity)

    def _fixed(self, start: float, end: float) -> IntervalVar:
        first, last = (int(self._model.units(min(time, 2 * self._model.horizon + 1))) for time in (start, end))
        return self.cp.new_fixed_size_interval_var(first, max(0, last - first), "")

    def _sum(self, terms: Terms) -> LinearExpr:
        return LinearExpr.weighted_sum([self.x[column] for column, _ in terms], [int(value) for _, value in terms])

    def _any(self, columns: list[int]) -> cp_model.IntVar:
        """Return a variable for whether one of these binaries is 1, given that no two are."""
        if len(columns) == 1:
            return self.x[columns[0]]
        either = self.cp.new_bool_var("")
        self.cp.add_exactly_one([~either, *(self.x[column] for column in columns)])
        return either
