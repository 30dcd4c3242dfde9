"""Solve the timing model with OR-Tools CP-SAT, which keeps tasks apart with intervals and needs no M."""

import math
from collections import defaultdict

from cosim.allocation.deadline import Deadline
from cosim.allocation.exact.milp import Settings, Solution, Terms
from cosim.allocation.exact.timing import Timing
from cosim.errors import UnavailableError

try:
    from ortools.sat.python import cp_model
    from ortools.sat.python.cp_model import IntervalVar, LinearExpr
except ImportError as error:
    raise UnavailableError(
        'CP-SAT is not installed (pip install "hrc-cosim[cpsat]"; not for Windows on ARM)'
    ) from error

_WORK_PER_SECOND = 0.25
_FRACTION_UNITS = 1e8
_LARGEST_OBJECTIVE = 1e15


def solve_timing(timing: Timing, ceiling: float, settings: Settings, deadline: Deadline) -> Solution:
    """Minimise the timing's `score`, which may be no more than `ceiling`. Its units must be whole."""
    model = _Model(timing)
    unit = model.minimise(ceiling)
    if settings.start:
        for variable, value in zip(model.x, settings.start, strict=True):
            model.cp.add_hint(variable, round(value))
    solver = cp_model.CpSolver()
    solver.parameters.num_workers = 1  # several would race, and end with different plans
    solver.parameters.catch_sigint_signal = False
    solver.parameters.absolute_gap_limit = 0
    # With coefficients as large as ours, the presolve of 9.15 proves wrong optima (OR-Tools #5293).
    solver.parameters.cp_model_presolve = False
    solver.parameters.linearization_level = 0  # the ceiling has already done what the LP would
    solver.parameters.use_dynamic_precedence_in_disjunctive = True
    solver.parameters.max_deterministic_time = settings.effort * _WORK_PER_SECOND
    solver.parameters.max_time_in_seconds = deadline.left
    if deadline.run(lambda: solver.solve(model.cp), solver.stop_search) is None:
        return Solution()
    response = solver.response_proto
    if response.status == cp_model.MODEL_INVALID:
        raise UnavailableError(f"CP-SAT refused the model ({response.solution_info})")
    if response.status == cp_model.INFEASIBLE:
        return Solution(None, ceiling, finished=True)
    values = list(response.solution)[: len(model.x)] or None
    # Stopped before its search began, it reports a bound of zero that means nothing.
    bound = response.best_objective_bound * unit if values or response.best_objective_bound else -math.inf
    return Solution(values, min(bound, ceiling), response.status == cp_model.OPTIMAL)


class _Model:
    def __init__(self, timing: Timing) -> None:
        self._timing = timing
        self.cp = cp_model.CpModel()
        milp = timing.milp
        self.x = [self.cp.new_int_var(int(low), int(up), "") for low, up in zip(milp.lower, milp.upper, strict=True)]
        for columns, values, bound, is_equality in milp.rows():
            scale = 1 if all(value % 1 == 0 for value in (bound, *values)) else _FRACTION_UNITS
            row = LinearExpr.weighted_sum([self.x[c] for c in columns], [round(value * scale) for value in values])
            self.cp.add(row == round(bound * scale) if is_equality else row >= round(bound * scale))
        self._one_task_at_a_time()

    def minimise(self, ceiling: float) -> float:
        """Set the objective in whole numbers, rounded down, and return what one of them is worth."""
        timing, terms = self._timing, [term for term in self._timing.score if term[1]]
        instance, (_, per_tick) = timing.instance, timing.score[0]
        largest = sum(abs(value) * timing.milp.upper[column] for column, value in terms)
        unit = max(instance.resolution / 8 / len(terms or [0]), largest / _LARGEST_OBJECTIVE)
        if per_tick:
            # A tick is a whole number of units, since any error in it would count once for every tick.
            unit = per_tick / max(1, round(per_tick / unit))
        weights = [round(v / unit) if column == timing.makespan else math.floor(v / unit) for column, v in terms]
        objective = LinearExpr.weighted_sum([self.x[column] for column, _ in terms], weights)
        self.cp.add(objective <= math.floor(ceiling / unit))
        self.cp.minimize(objective)
        return unit

    def _one_task_at_a_time(self) -> None:
        timing, instance = self._timing, self._timing.instance
        intervals: dict[int, list[IntervalVar]] = defaultdict(list)
        for task, choice in enumerate(timing.choices):
            start, end = self.x[timing.start[task]], self.x[timing.end[task]]
            lengths = sorted({int(length) for _, length in choice.duration})
            size = self.cp.new_int_var_from_domain(cp_model.Domain.from_values(lengths), "")
            self.cp.add(size == self._sum(choice.duration))
            whole = self.cp.new_interval_var(start, size, end, "")
            for resource, load in choice.load.items():
                if resource in instance.must_use[task]:
                    intervals[resource].append(whole)
                elif task in instance.unlisted:
                    used = self._any([column for column, _ in load])
                    intervals[resource].append(self.cp.new_optional_interval_var(start, size, end, used, ""))
                else:
                    for length in sorted({length for _, length in load}):
                        used = self._any([column for column, each in load if each == length])
                        intervals[resource].append(
                            self.cp.new_optional_fixed_size_interval_var(start, int(length), used, "")
                        )
        for each in intervals.values():
            self.cp.add_no_overlap(each)

    def _sum(self, terms: Terms) -> LinearExpr:
        return LinearExpr.weighted_sum([self.x[column] for column, _ in terms], [int(value) for _, value in terms])

    def _any(self, columns: list[int]) -> cp_model.IntVar:
        """Whether one of these binaries is 1, given that no two are."""
        if len(columns) == 1:
            return self.x[columns[0]]
        either = self.cp.new_bool_var("")
        self.cp.add_exactly_one([~either, *(self.x[column] for column in columns)])
        return either
