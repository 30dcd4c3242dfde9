"""Ask a policy for a plan, and make sure that what it returns is one."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from time import perf_counter

from cosim.control.policies import PolicyChoice, make_policy, policy_name
from cosim.control.policy import LoopState, Trigger
from cosim.control.stability import keep_order
from cosim.errors import InputError, PolicyError
from cosim.model.checker import mode_violations
from cosim.model.plan import Assignment, Plan
from cosim.model.problem import Problem
from cosim.model.quality import shortfalls
from cosim.model.situation import Situation
from cosim.model.timing import in_order, in_time_order, predecessors
from cosim.planning.budget import Effort
from cosim.planning.certification import InvalidScheduleError, certify
from cosim.planning.planner import Planner
from cosim.planning.retiming import retime

_log = logging.getLogger(__name__)


class CheckedPolicy:
    """Calls a policy, and turns whatever is wrong with its answers into a `PolicyError`."""

    def __init__(self, choice: PolicyChoice) -> None:
        self._policy, self._name = make_policy(choice), policy_name(choice)
        self._warned = False

    def trigger(self, state: LoopState) -> Trigger | None:
        with self._blamed():
            trigger = self._policy.trigger(state)
        if not isinstance(trigger, Trigger | None):
            raise PolicyError(f"policy {self._name}: `trigger` must return a Trigger or None, not {trigger!r:.60}")
        return trigger

    def plan(self, state: LoopState, replanning: "Replanning") -> Plan:
        with self._blamed():
            answer = self._policy.plan(state) if state.problem.tasks else state.solve()
        plan = replanning.accept(answer, self._name)
        if plan is not answer and state.problem.method == "milp" and not self._warned:
            self._warned = True
            _log.warning("The method is milp, but policy %s makes plans of its own, which no solver proves", self._name)
        return plan

    @contextmanager
    def _blamed(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise PolicyError(f"policy {self._name}: {error}") from error


class Replanning:
    """One request to a policy for a plan of `problem`.

    `previous` is the plan that people were told, in its order. If it `is_valid`, it stays unless there is a better one.
    """

    def __init__(
        self,
        planner: Planner,
        problem: Problem,
        situation: Situation,
        previous: Sequence[Assignment],
        *,
        is_valid: bool,
        effort: Effort,
    ) -> None:
        self._planner, self.problem, self._situation, self._previous = planner, problem, situation, previous
        self._is_valid, self._effort = is_valid, effort
        self._began = perf_counter()
        self._solved: list[Plan] = []

    def solve(self, variant: Problem) -> Plan:
        """`variant` is the problem as the policy sees it, perhaps with values of its own."""
        problem, situation, previous = self.problem, self._situation, self._previous
        if variant != problem:
            situation = replace(situation, lowered_quality=shortfalls(variant))
            return keep_order(variant, situation, self._planner.plan(variant, situation), previous)
        current = retime(problem, situation, previous) if self._is_valid else None
        found = self._planner.plan(problem, situation, current, self._effort)
        self._solved.append(keep_order(problem, situation, found, previous))
        return self._solved[-1]

    def accept(self, answer: Plan | Sequence[Assignment], policy: str) -> Plan:
        """The policy's answer, with the times, cost and bound that it has for the real problem."""
        if solved := next((plan for plan in self._solved if plan is answer), None):
            return solved
        problem, situation = self.problem, replace(self._situation, may_be_late=True)  # the loop warns of that
        tasks = _assignments(answer, policy)
        self._require_none(mode_violations(problem, situation, tasks), policy)
        has_times = len({(task.start, task.end) for task in tasks}) > 1
        order = answer.order if isinstance(answer, Plan) else [task.name for task in tasks]
        ordered = in_time_order(problem, tasks, order) if has_times or isinstance(answer, Plan) else tasks
        self._require_none(self._out_of_order(ordered), policy)
        schedule = retime(problem, situation, ordered)
        solver = answer.solver if isinstance(answer, Plan) else policy
        try:
            return certify(problem, situation, schedule, solver, perf_counter() - self._began)
        except InvalidScheduleError as error:
            raise self._blame(policy, error.fault) from None

    def _out_of_order(self, ordered: Sequence[Assignment]) -> list[str]:
        after, place = predecessors(self.problem), {task.name: index for index, task in enumerate(ordered)}
        in_order(after)  # a cycle is the problem's fault, and not the policy's
        return [
            f"task '{name}' is listed before '{earlier}', which has to end first"
            for name in place
            for earlier in after[name]
            if place[earlier] > place[name]
        ]

    def _require_none(self, faults: Sequence[str], policy: str) -> None:
        if faults:
            raise self._blame(policy, faults[0])

    def _blame(self, policy: str, fault: str) -> PolicyError:
        when = f"at {self._situation.now:g} s"
        return PolicyError(f"policy {policy} made a plan {when} that cannot be carried out: {fault}")


def _assignments(answer: Plan | Sequence[Assignment], policy: str) -> list[Assignment]:
    tasks = answer.tasks if isinstance(answer, Plan) else answer
    if not isinstance(tasks, Sequence) or not all(isinstance(task, Assignment) for task in tasks):
        raise PolicyError(f"policy {policy}: `plan` must return a Plan or a list of Assignment, not {answer!r:.60}")
    for task in tasks:
        if not all(isinstance(names, list | tuple) for names in (task.agents, task.supervisors)):
            raise PolicyError(
                f"policy {policy}: the agents and supervisors of task '{task.name}' must be lists of names"
            )
    return [replace(task, agents=tuple(task.agents), supervisors=tuple(task.supervisors)) for task in tasks]
