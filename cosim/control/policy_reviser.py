"""Revise the plan as a `Policy` says: the paper's, another built-in one, or a user's."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from types import MappingProxyType

from cosim.control import tuning
from cosim.control.clock import ANNOUNCEMENT_TIMERS, Timer
from cosim.control.delta import delta
from cosim.control.forecast import Forecast, lateness_trigger
from cosim.control.options import LoopOptions
from cosim.control.policies import PolicyChoice, is_built_in
from cosim.control.policy import LoopState, Trigger
from cosim.control.record import LoopRecord
from cosim.control.remaining import RemainingProblem
from cosim.control.replanning import CheckedPolicy, Replanning
from cosim.control.review import Reallocation
from cosim.control.stability import change_costs
from cosim.model.changes import affected_agents, describe_changes
from cosim.model.objective import objective
from cosim.model.plan import Assignment
from cosim.model.problem import copy_problem
from cosim.planning.budget import Effort
from cosim.planning.planner import Planner
from cosim.planning.retiming import retime

_UNLIMITED = Effort(math.inf)
_IMPROVED = "a better plan was found"


class PolicyReviser:
    timers: Sequence[Timer] = ANNOUNCEMENT_TIMERS

    def __init__(self, policy: PolicyChoice, planner: Planner, options: LoopOptions) -> None:
        self._policy, self._planner, self._options = CheckedPolicy(policy), planner, options
        self._is_built_in = is_built_in(policy)
        # A user's policy decides for itself when to plan, so it gets no later searches, and all the time at once.
        self._answers_at_once = self._is_built_in and policy != "greedy" and not options.wait_for_proof

    def first_plan(self, record: LoopRecord) -> None:
        remaining = _remaining(record)
        state, replanning = self._inputs(record, remaining, effort=_UNLIMITED)
        record.adopt(self._policy.plan(state, replanning), remaining.problem, remaining.running)
        record.planned_lateness = Forecast(record).lateness

    def drift(self, record: LoopRecord) -> float:
        return _if_kept(record, RemainingProblem(record))[0]

    def after_finish(self, record: LoopRecord) -> tuple[float, Reallocation | None]:
        remaining = _remaining(record)
        drift, unchanged = _if_kept(record, remaining)
        if not record.waiting:
            return drift, None
        infeasible = remaining.infeasible(record.waiting)
        state, replanning = self._inputs(record, remaining, infeasible, drift, is_valid=not infeasible)
        if (trigger := self._policy.trigger(state) or self._lateness(record)) is None:
            return drift, self._improve(record, remaining)
        return drift, self._reallocate(record, trigger, state, replanning, unchanged)

    def after_change(self, record: LoopRecord, trigger: Trigger, stopped: Sequence[Assignment]) -> Reallocation | None:
        """There is a new plan whatever the policy."""
        remaining, before = _remaining(record), (*stopped, *record.waiting)
        if not (remaining.problem.tasks or remaining.blocked):
            return None
        return self._reallocate(record, trigger, *self._inputs(record, remaining), before)

    def after_tick(self, record: LoopRecord) -> Reallocation | None:
        if trigger := self._lateness(record):
            remaining = _remaining(record)
            state, replanning = self._inputs(record, remaining, is_valid=not remaining.infeasible(record.waiting))
            return self._reallocate(record, trigger, state, replanning, tuple(record.waiting))
        return self._improve(record, RemainingProblem(record)) if record.searches_left else None

    def _lateness(self, record: LoopRecord) -> Trigger | None:
        return None if self._options.policy == "static" else lateness_trigger(record)

    def _improve(self, record: LoopRecord, remaining: RemainingProblem) -> Reallocation | None:
        """Go on with a search that a report's answer had no time to finish."""
        if not record.searches_left or not record.waiting or remaining.infeasible(record.waiting):
            record.searches_left = 0
            return None
        record.searches += 1
        problem = remaining.problem
        _, replanning = self._inputs(record, remaining, is_valid=True, effort=Effort(seed=record.searches))
        plan, held = replanning.solve(problem), retime(problem, remaining.situation, record.waiting)
        record.searches_left = 0 if plan.status == "optimal" else record.searches_left - 1
        costs = change_costs(problem, self._options.switching_cost)
        affected = affected_agents(list(map(vars, held.tasks)), list(map(vars, plan.tasks)))
        if not affected or held.cost - plan.cost <= sum(costs[agent] for agent in affected):
            return None
        record.adopt(plan, problem, remaining.running)
        return Reallocation(time=record.now, reason=record.reason, detail=_IMPROVED, before=held.tasks, plan=plan)

    def _inputs(
        self,
        record: LoopRecord,
        remaining: RemainingProblem,
        infeasible: Mapping[str, float] | None = None,
        drift: float = 0.0,
        *,
        is_valid: bool = False,
        effort: Effort | None = None,
    ) -> tuple[LoopState, Replanning]:
        problem, waiting, switching_cost = remaining.problem, tuple(record.waiting), self._options.switching_cost
        shown = {task.name: task for task in waiting} if switching_cost else {}
        situation = replace(remaining.situation, shown=shown, switching_cost=switching_cost)
        at_once = Effort(tuning.PROVING_EFFORT if len(problem.tasks) <= tuning.PROVABLE_TASKS else None)
        effort = effort or (at_once if self._answers_at_once else _UNLIMITED)
        replanning = Replanning(self._planner, problem, situation, waiting, is_valid=is_valid, effort=effort)
        state = LoopState(
            time=record.now,
            # Only a user's policy might change or keep what it is shown.
            problem=problem if self._is_built_in else copy_problem(problem),
            waiting=waiting,
            running=tuple(remaining.running),
            finished=MappingProxyType(record.finished) if self._is_built_in else dict(record.finished),
            infeasible=infeasible or {},
            delta=drift,
            threshold=record.threshold.value,
            _situation=situation,
            _solve=replanning.solve,
        )
        return state, replanning

    def _reallocate(
        self,
        record: LoopRecord,
        trigger: Trigger,
        state: LoopState,
        replanning: Replanning,
        before: tuple[Assignment, ...],
    ) -> Reallocation:
        plan = self._policy.plan(replace(state, cause=trigger), replanning)
        record.adopt(plan, replanning.problem, state.running)
        record.planned_lateness = Forecast(record).lateness
        is_open = self._answers_at_once and plan.status != "optimal" and state.problem.method != "milp"
        record.searches_left, record.reason = tuning.LATER_SEARCHES * is_open, trigger.reason
        if describe_changes(list(map(vars, before)), list(map(vars, plan.tasks))):
            record.threshold.plan_changed()
        return Reallocation(time=record.now, reason=trigger.reason, detail=trigger.detail, before=before, plan=plan)


def _if_kept(record: LoopRecord, remaining: RemainingProblem) -> tuple[float, tuple[Assignment, ...]]:
    """Return delta, and the waiting tasks with the times that they get if the plan is kept."""
    unchanged = retime(remaining.problem, remaining.situation, record.waiting).tasks
    expected = [*remaining.running, *unchanged]
    return delta(record.planned_cost(expected), objective(record.known, expected)), unchanged


def _remaining(record: LoopRecord) -> RemainingProblem:
    remaining = RemainingProblem(record)
    remaining.note_in(record)
    return remaining
