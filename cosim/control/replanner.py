"""The one path from a report to a new plan, which every policy takes, whether it is built in or a user's."""

import logging
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from types import MappingProxyType
from typing import TypeVar

from cosim.control import clock
from cosim.control.clock import Forecast, lateness_trigger
from cosim.control.policies import PolicyChoice, is_built_in, make_policy
from cosim.control.policy import LoopState
from cosim.control.proposals import Proposal, Replanning, change_costs
from cosim.control.record import LoopOptions, LoopRecord
from cosim.control.remaining import RemainingProblem
from cosim.control.reporting import Effect
from cosim.control.review import Reallocation, Trigger
from cosim.errors import InputError, PolicyError
from cosim.model.objective import objective
from cosim.model.plan import Assignment, Plan, affected_agents, describe_changes
from cosim.model.problem import copy_problem
from cosim.planning.budget import Effort
from cosim.planning.planner import Planner
from cosim.planning.schedule import retime

COST_FLOOR = 1e-3
"""The least divisor of delta, as the planned cost can be zero."""
PROVABLE_TASKS, PROVING_EFFORT = 15, 0.3
"""With up to this many tasks left, a report's answer gets this effort, which nearly always proves it optimal."""
LATER_SEARCHES = 10
"""A plan that is not proved optimal gets this many more brief searches, one for each report or tick."""

_IMPROVED = "a better plan was found"
_Answer = TypeVar("_Answer")
_log = logging.getLogger(__name__)


def delta(planned_cost: float, updated_cost: float) -> float:
    """Return equation (2): how far the cost of the unfinished tasks has moved since they were planned.

        delta = |C_planned - C_updated| / |C_planned|

    The paper divides by C_planned itself, which can be negative.

    Args:
        planned_cost: The cost with the parameters and times of the last planning.
        updated_cost: The cost of the same modes and order, with the parameters now and the times that follow from them.
    """
    return abs(planned_cost - updated_cost) / max(abs(planned_cost), COST_FLOOR)


class Replanner:
    """Asks a policy when and how to plan, and writes each new plan into the record. It keeps nothing of the job."""

    def __init__(self, choice: PolicyChoice, options: LoopOptions) -> None:
        self.policy = make_policy(choice)
        self.timers = clock.timers(watches_clock=self.policy.watches_clock)
        self._options = options
        self._planner = Planner(options.solver, options.time_limit)
        self._is_built_in = is_built_in(choice)
        # A user's policy decides for itself when to plan, so it gets no later searches, and all the time at once.
        self._answers_at_once = self._is_built_in and self.policy.looks_ahead and not options.wait_for_proof
        self._has_warned = False

    def first_plan(self, record: LoopRecord) -> None:
        replanning = Replanning(record, self._remaining(record), self._options, self._planner, Effort(math.inf))
        plan, proposal = self._ask_for_plan(replanning, self._state(replanning))
        _adopt(record, plan, proposal)

    def revise(self, record: LoopRecord, effect: Effect) -> tuple[float | None, Reallocation | None]:
        """Let lapse what a report's time has made due, and revise the plan once for both. Return delta too."""
        drift = None
        if effect.occasion == "finish" and any(timer.due(record) for timer in self.timers):
            drift, _ = self._drift(record, self._remaining(record))  # what lapses may undo the plan that delta is of
        lapse = clock.expire(record, self.timers)
        if cause := effect.trigger or lapse:
            return drift, self._after_change(record, cause, effect.stopped)
        if effect.occasion == "finish":
            return self._after_finish(record)
        if effect.occasion == "tick":
            return None, self._after_tick(record)
        return None, None

    def _after_change(self, record: LoopRecord, cause: Trigger, stopped: Sequence[Assignment]) -> Reallocation | None:
        """Plan again without asking, as the team or the work has changed."""
        replanning = self._request(record, stopped=stopped)
        remaining = replanning.remaining
        if not (remaining.problem.tasks or remaining.blocked or self.policy.continuous):
            remaining.note_in(record)
            return None
        return self._replan(replanning, self._state(replanning, cause), (*stopped, *replanning.previous))

    def _after_finish(self, record: LoopRecord) -> tuple[float, Reallocation | None]:
        """Ask the policy whether to plan again, as a task has ended."""
        replanning = self._request(record, may_keep=True)
        remaining = replanning.remaining
        drift, retimed = self._drift(record, remaining)
        if not remaining.problem.tasks:
            remaining.note_in(record)
            if self.policy.continuous:
                _confirm(record, Proposal(remaining, (), is_proved=True, lateness=0.0))
            return drift, None
        state = self._state(replanning, None, remaining.infeasible(record.waiting), drift)
        cause = self._ask(self.policy.trigger, state)
        if not isinstance(cause, Trigger | None):
            name = self._options.policy
            raise PolicyError(f"policy {name}: `trigger` must return a Trigger or None, not {cause!r:.60}")
        if cause is None and replanning.proposal and not replanning.changes_work(replanning.proposal.rows):
            _confirm(record, replanning.proposal)
            return drift, None
        if cause := cause or self._lateness(record):
            before = replanning.previous if self.policy.continuous else retimed
            return drift, self._replan(replanning, replace(state, cause=cause), before)
        if len(record.waiting) == len(remaining.problem.tasks):
            remaining.note_in(record)
        return drift, self._search_again(replanning) if record.searches_left else None

    def _after_tick(self, record: LoopRecord) -> Reallocation | None:
        if cause := self._lateness(record):
            replanning = self._request(record, may_keep=True)
            return self._replan(replanning, self._state(replanning, cause), replanning.previous)
        return self._search_again(self._request(record, may_keep=True)) if record.searches_left else None

    def _replan(self, replanning: Replanning, state: LoopState, before: tuple[Assignment, ...]) -> Reallocation | None:
        """Ask the policy for a plan, and put that in the place of the old one."""
        record, cause = replanning.record, state.cause
        assert cause is not None
        plan, proposal = self._ask_for_plan(replanning, state)
        if self.policy.continuous and not replanning.changes_work(proposal.rows):
            _confirm(record, proposal)
            return None
        _adopt(record, plan, proposal)
        was_brief = self.policy.continuous or (self._answers_at_once and state.problem.method != "milp")
        record.searches_left = LATER_SEARCHES if was_brief and not proposal.is_proved else 0
        record.reason = cause.reason
        if record.threshold.interval and describe_changes(list(map(vars, before)), list(map(vars, plan.tasks))):
            record.threshold.plan_changed()
        return Reallocation(time=record.now, reason=cause.reason, detail=cause.detail, before=before, plan=plan)

    def _search_again(self, replanning: Replanning) -> Reallocation | None:
        """Go on with a search that an earlier answer had no time to finish."""
        record, remaining = replanning.record, replanning.remaining
        searches_left = record.searches_left - 1
        if self.policy.continuous:
            state = self._state(replanning, Trigger(record.reason, _IMPROVED))
            change = self._replan(replanning, state, replanning.previous)
            record.searches_left = min(searches_left, record.searches_left)
            return change
        if not record.waiting or not remaining.allows(record.waiting):
            record.searches_left = 0
            return None
        record.searches += 1
        problem = remaining.problem
        plan = replace(replanning, effort=Effort(seed=record.searches)).solve(problem)
        record.searches_left = 0 if plan.status == "optimal" else searches_left
        held = retime(problem, remaining.situation, record.waiting)
        costs = change_costs(problem, self._options.switching_cost)
        affected = affected_agents(list(map(vars, held.tasks)), list(map(vars, plan.tasks)))
        if not affected or held.cost - plan.cost <= sum(costs[agent] for agent in affected):
            return None
        record.adopt(plan, problem, remaining.running)
        return Reallocation(time=record.now, reason=record.reason, detail=_IMPROVED, before=held.tasks, plan=plan)

    def _lateness(self, record: LoopRecord) -> Trigger | None:
        return lateness_trigger(record) if self.policy.replans_when_late else None

    def _drift(self, record: LoopRecord, remaining: RemainingProblem) -> tuple[float, tuple[Assignment, ...]]:
        """Return delta, and the waiting tasks with the times that they get if the plan is kept."""
        if remaining.spared:  # the plan may still count on them
            remaining = RemainingProblem(record, remaining.awaited)
        retimed: tuple[Assignment, ...] = ()
        if len(record.waiting) == len(remaining.problem.tasks):
            retimed = retime(remaining.problem, remaining.situation, record.waiting).tasks
        rows = [*remaining.running, *retimed]
        past = record.now * record.known.cost_per_second if rows and self.policy.continuous else 0.0
        return delta(record.planned_cost(rows) - past, objective(record.known, rows) - past), retimed

    def _remaining(self, record: LoopRecord) -> RemainingProblem:
        if not self.policy.watches_clock:
            return RemainingProblem(record)
        hung = {agent for name in record.overdue for agent in record.running[name].agents} - {*record.team.humans}
        remaining = RemainingProblem(record, record.due_back(), hung)
        if remaining.awaited and not remaining.problem.tasks:  # there is nothing to wait for them for
            return RemainingProblem(record)
        return remaining

    def _request(self, record: LoopRecord, *, stopped: Sequence[Assignment] = (), may_keep: bool = False) -> Replanning:
        remaining = self._remaining(record)
        if self.policy.continuous:
            record.searches += 1
            effort = Effort(seed=record.searches)
        elif self._answers_at_once:
            effort = Effort(PROVING_EFFORT if len(remaining.problem.tasks) <= PROVABLE_TASKS else None)
        else:
            effort = Effort(math.inf)
        return Replanning(record, remaining, self._options, self._planner, effort, stopped, may_keep)

    def _state(
        self,
        replanning: Replanning,
        cause: Trigger | None = None,
        infeasible: Mapping[str, float] | None = None,
        drift: float = 0.0,
    ) -> LoopState:
        record, problem = replanning.record, replanning.remaining.problem
        return LoopState(
            time=record.now,
            # Only a user's policy might change or keep what it is shown.
            problem=problem if self._is_built_in else copy_problem(problem),
            finished=MappingProxyType(record.finished) if self._is_built_in else dict(record.finished),
            waiting=replanning.previous,
            running=tuple(replanning.remaining.running),
            infeasible=infeasible or {},
            delta=drift,
            threshold=record.threshold.value,
            cause=cause,
            misses=dict(record.misses),
            _situation=replanning.situation,
            _solve=replanning.solve,
            _replanning=replanning,
        )

    def _ask_for_plan(self, replanning: Replanning, state: LoopState) -> tuple[Plan, Proposal]:
        name = self._options.policy
        answer = self._ask(self.policy.plan, state) if state.problem.tasks else state.solve()
        plan, proposal = replanning.accept(answer, name)
        if plan is not answer and state.problem.method == "milp" and not self._has_warned:
            self._has_warned = True
            _log.warning("The method is milp, but policy %s makes plans of its own, which no solver proves", name)
        return plan, proposal

    def _ask(self, hook: Callable[[LoopState], _Answer], state: LoopState) -> _Answer:
        """Call the policy. A wrong input inside it is its fault, and not that of the report."""
        try:
            return hook(state)
        except InputError as error:
            raise PolicyError(f"policy {self._options.policy}: {error}") from error


def _adopt(record: LoopRecord, plan: Plan, proposal: Proposal) -> None:
    proposal.remaining.note_in(record)
    record.adopt(plan, proposal.remaining.problem, proposal.remaining.running)
    record.planned_lateness = Forecast(record).lateness if proposal.lateness is None else proposal.lateness


def _confirm(record: LoopRecord, proposal: Proposal) -> None:
    """Keep the plan, which a search has come to again, and measure delta and lateness from that search on."""
    proposal.remaining.note_in(record)
    record.note_planned([*proposal.remaining.running, *proposal.rows])
    record.planned_lateness = Forecast(record).lateness if proposal.lateness is None else proposal.lateness
    if proposal.is_proved:
        record.searches_left = 0
