"""The loop: say what to start, hear what happened, and re-allocate when the plan no longer fits."""

import logging
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import asdict, replace
from typing import TypeVar

from cosim.control.delta import delta
from cosim.control.policies import PolicyChoice
from cosim.control.policy import LoopState, Trigger
from cosim.control.remaining import RemainingProblem
from cosim.control.replanning import CheckedPolicy, Replanning
from cosim.control.review import Reallocation, Review
from cosim.control.threshold import DRIFT_THRESHOLD, Threshold
from cosim.control.update import ParameterUpdate
from cosim.errors import InfeasibleError, InputError, require_amount, unknown
from cosim.model.changes import describe_changes
from cosim.model.plan import Assignment, Plan
from cosim.model.precedence import in_order, in_time_order
from cosim.model.problem import Problem, Task, copy_problem, require_problem
from cosim.model.quality import below_minimum, can_reach_minimum, describe_shortfall
from cosim.planning.planner import Planner
from cosim.planning.retiming import retime

Entry = TypeVar("Entry")

_log = logging.getLogger(__name__)


class Coordinator:
    """Plans a problem and keeps the plan fit while a cell works through it.

    It has no clock: every call that needs the time is told it, in seconds since the job began. A call
    that raises `InputError` has changed nothing. After a `PolicyError` the report has been taken, but the plan is
    the old one.

    Args:
        problem: The agents and tasks.
        solver: As for `solve`.
        threshold: The paper's limit on delta.
        time_limit: Seconds for each solve.
        absent: Agents who have no part until they join.
        smoothing: The share of a parameter, from 0 to 1, that a measurement leaves as it was.
        switching_cost: Charged for each change to a human's role in a task.
        change_interval: Adapts the threshold to one change of plan per so many seconds.
        policy: Decides when and how to plan again: a built-in name, "module:Class", a class or a `Policy`.
    """

    def __init__(
        self,
        problem: Problem,
        *,
        solver: str = "auto",
        threshold: float = DRIFT_THRESHOLD,
        time_limit: float = 10.0,
        absent: Collection[str] = (),
        smoothing: float = 0.0,
        switching_cost: float = 0.0,
        change_interval: float | None = None,
        policy: PolicyChoice = "paper",
    ) -> None:
        require_problem(problem)
        require_amount("smoothing", smoothing, most=1)
        require_amount("switching_cost", switching_cost)
        self._problem = problem
        self._absent = {self._known_agent(agent) for agent in absent}
        self._threshold = Threshold(threshold, change_interval)
        self._policy = CheckedPolicy(policy)
        self._planner = Planner(solver, time_limit)
        self._smoothing, self._switching_cost = smoothing, switching_cost
        self._now = 0.0
        self._running: dict[str, Assignment] = {}
        self._waiting: list[Assignment] = []
        self._updates: dict[str, ParameterUpdate] = {}
        self._shortfalls: Mapping[str, float] = {}
        for task in problem.tasks:
            if not can_reach_minimum(problem, task):
                raise InfeasibleError(describe_shortfall(problem, task))
        self._replan(*self._policy_inputs(self._remaining()))

    @property
    def problem(self) -> Problem:
        """The problem with everything measured so far."""
        return self._problem

    @property
    def plan(self) -> Plan:
        """The latest plan. After a re-allocation it lists the tasks that had not started by then."""
        return self._plan

    @property
    def blocked(self) -> Mapping[str, str]:
        """The tasks that the agents present cannot do, each with the reason. They are in no plan."""
        return self._blocked

    @property
    def done(self) -> bool:
        """Whether every task has finished."""
        return len(self._updates) == len(self._problem.tasks)

    def ready(self) -> list[Assignment]:
        """The tasks that may start now, all at once or one by one."""
        ahead = set(self._running)
        taken = {agent for task in self._running.values() for agent in task.involved}
        ready = []
        for task in self._waiting:
            blockers = (*self._problem.by_name[task.name].after, *self._problem.apart[task.name])
            if taken.isdisjoint(task.involved) and ahead.isdisjoint(blockers):
                ready.append(task)
            ahead.add(task.name)
            taken.update(task.involved)
        return ready

    def start(self, task: str, time: float) -> None:
        """Report that a ready task has started. From then on no re-allocation touches it."""
        entry = self._among(task, "ready", {entry.name: entry for entry in self.ready()})
        self._advance(time)
        self._waiting.remove(entry)
        self._running[task] = replace(entry, start=time)

    def finish(
        self,
        task: str,
        time: float,
        *,
        quality: float | None = None,
        intervened: bool = False,
        workload: Mapping[str, float] | None = None,
    ) -> Review:
        """Report that a running task has ended, with whatever was measured, and re-allocate if need be.

        `quality` is that of the result, after any intervention by a supervisor: 0 to 1, or more where the
        qualities of several add up. `workload` maps agents and supervisors to what it cost each of them.
        """
        done = replace(self._among(task, "running", self._running), end=time)
        update = ParameterUpdate(
            self._problem.by_name[task], done, quality, intervened, dict(workload or {}), self._smoothing
        )
        update.validate(self._problem.quality_model)
        self._advance(time)
        del self._running[task]
        self._updates[task] = update
        self._problem = update.apply(self._problem)

        remaining = self._remaining()
        unchanged = retime(remaining.problem, remaining.situation, self._waiting).tasks
        expected = [*remaining.running, *unchanged]
        drift = delta(self._planned_with, [self._planned[each.name] for each in expected], self._problem, expected)
        review = self._review(None, delta=drift)
        infeasible = remaining.infeasible(self._waiting)
        state, replanning = self._policy_inputs(remaining, infeasible, drift, plan_is_valid=not infeasible)
        if not self._waiting or (trigger := self._policy.trigger(state)) is None:
            return review
        return replace(review, reallocation=self._reallocate(trigger, state, replanning, unchanged))

    def add_tasks(self, tasks: Iterable[Task], time: float) -> Review:
        """New work has arrived. It may come after any known task, and inherits what was measured of its group."""
        tasks = list(tasks)
        replace(self._problem, tasks=(*self._problem.tasks, *tasks))  # refuses wrong names and values
        names = {task.name for task in tasks}
        in_order({task.name: [name for name in task.after if name in names] for task in tasks})  # and cycles
        self._advance(time)
        for update in self._updates.values():
            tasks = [update.update_task(task, self._problem.quality_model) for task in tasks]
        scale = self._problem.effective_time_scale if self._problem.tasks else self._problem.time_scale
        self._problem = replace(self._problem, tasks=(*self._problem.tasks, *tasks), time_scale=scale)
        return self._replan_after_change(
            Trigger("tasks", "new tasks arrived: " + ", ".join(task.name for task in tasks)), ()
        )

    def leave(self, agent: str, time: float) -> Review:
        """An agent has left. A task that it was doing or supervising goes back to the pool."""
        if self._known_agent(agent) in self._absent:
            raise InputError(f"'{agent}' has left already")
        self._advance(time)
        self._absent.add(agent)
        interrupted = [task.name for task in self._running.values() if agent in task.involved]
        return self._replan_after_change(Trigger("agents", f"{agent} left"), interrupted)

    def join(self, agent: str, time: float) -> Review:
        """An agent who was absent, or had left, is here."""
        if self._known_agent(agent) not in self._absent:
            raise InputError(f"'{agent}' is here already")
        self._advance(time)
        self._absent.remove(agent)
        return self._replan_after_change(Trigger("agents", f"{agent} joined"), ())

    def refuse(self, task: str, human: str, time: float) -> Review:
        """A person will neither do nor supervise an unfinished task. If they were at it, it goes back to the pool."""
        unfinished = {t.name: t for t in self._problem.tasks if t.name not in self._updates}
        refused = self._among(task, "unfinished", unfinished)
        if human not in self._problem.humans:
            raise InputError(unknown("human", human, self._problem.humans))
        self._advance(time)
        without = replace(
            refused,
            duration={agent: value for agent, value in refused.duration.items() if agent != human},
            supervision_quality={**refused.supervision_quality, human: 0.0},
        )
        tasks = [without if other is refused else other for other in self._problem.tasks]
        self._problem = replace(self._problem, tasks=tasks, time_scale=self._problem.effective_time_scale)
        at_it = task in self._running and human in self._running[task].involved
        return self._replan_after_change(Trigger("agents", f"{human} refused task {task}"), [task] * at_it)

    def _replan_after_change(self, trigger: Trigger, interrupted: Sequence[str]) -> Review:
        """The team or the work has changed, so there is a new plan whatever the policy."""
        before = (*(self._running.pop(name) for name in interrupted), *self._waiting)
        remaining = self._remaining()
        anything_left = remaining.problem.tasks or remaining.blocked
        change = self._reallocate(trigger, *self._policy_inputs(remaining), before) if anything_left else None
        return self._review(change, interrupted=tuple(interrupted))

    def _remaining(self) -> RemainingProblem:
        """It also notes which tasks are blocked or fall short, and warns of each new shortfall."""
        remaining = RemainingProblem(self._problem, self._now, self._running.values(), self._updates, self._absent)
        for task in remaining.problem.tasks:
            if task.name in remaining.situation.lowered_quality and task.name not in self._shortfalls:
                _log.warning("%s; going on with that", describe_shortfall(remaining.problem, task))
        self._shortfalls, self._blocked = remaining.situation.lowered_quality, remaining.blocked
        return remaining

    def _policy_inputs(
        self,
        remaining: RemainingProblem,
        infeasible: Mapping[str, float] | None = None,
        drift: float = 0.0,
        *,
        plan_is_valid: bool = False,
    ) -> tuple[LoopState, Replanning]:
        shown = {task.name: task for task in self._waiting} if self._switching_cost else {}
        situation = replace(remaining.situation, shown=shown, switching_cost=self._switching_cost)
        waiting = tuple(self._waiting)
        replanning = Replanning(self._planner, remaining.problem, situation, waiting, is_valid=plan_is_valid)
        state = LoopState(
            time=self._now,
            problem=copy_problem(remaining.problem),
            waiting=waiting,
            running=tuple(remaining.running),
            finished=self._measured_qualities(),
            infeasible=infeasible or {},
            delta=drift,
            threshold=self._threshold.value,
            _situation=situation,
            _solve=replanning.solve,
        )
        return state, replanning

    def _reallocate(
        self, trigger: Trigger, state: LoopState, replanning: Replanning, before: tuple[Assignment, ...]
    ) -> Reallocation:
        self._replan(replace(state, cause=trigger), replanning)
        if describe_changes(list(map(asdict, before)), list(map(asdict, self._plan.tasks))):
            self._threshold.plan_changed()
        return Reallocation(
            time=self._now, reason=trigger.reason, detail=trigger.detail, before=before, plan=self._plan
        )

    def _replan(self, state: LoopState, replanning: Replanning) -> None:
        self._plan = self._policy.plan(state, replanning)
        self._waiting = in_time_order(replanning.problem, self._plan.tasks)
        self._planned_with = self._problem
        self._planned = {task.name: task for task in (*state.running, *self._plan.tasks)}

    def _measured_qualities(self) -> dict[str, float | None]:
        return {name: update.quality for name, update in self._updates.items()}

    def _review(
        self, change: Reallocation | None, delta: float | None = None, interrupted: tuple[str, ...] = ()
    ) -> Review:
        return Review(
            delta=delta,
            threshold=self._threshold.value,
            reallocation=change,
            shortfalls=self._shortfalls,
            interrupted=interrupted,
            below_minimum=below_minimum(self._measured_qualities(), self._problem.min_quality),
        )

    def _advance(self, time: float) -> None:
        require_amount("time", time)
        if time < self._now:
            raise InputError(f"time: {time} s is before the last report, at {self._now} s")
        self._now = time
        self._threshold.advance(time)

    def _known_agent(self, agent: str) -> str:
        names = [each.name for each in self._problem.agents]
        if agent not in names:
            raise InputError(unknown("agent", str(agent), names))
        return agent

    def _among(self, task: str, state: str, allowed: Mapping[str, Entry]) -> Entry:
        if task not in self._problem.by_name:
            raise InputError(unknown("task", str(task), self._problem.by_name))
        if task not in allowed:
            raise InputError(f"task '{task}' is not {state}; {state} now: {', '.join(allowed) or 'none'}")
        return allowed[task]
