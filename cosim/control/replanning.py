"""Ask a policy for a plan, and make sure that what it returns is one."""

from collections.abc import Sequence
from dataclasses import replace
from time import perf_counter

from cosim.control.stability import keep_order
from cosim.errors import PolicyError
from cosim.model.checker import mode_violations, violations
from cosim.model.plan import Assignment, Plan
from cosim.model.precedence import in_order, in_time_order, predecessors
from cosim.model.problem import Problem
from cosim.model.quality import shortfalls
from cosim.model.situation import Situation
from cosim.planning.planner import OPTIMALITY_GAP, Planner, lower_bound
from cosim.planning.retiming import retime


class Replanning:
    """One occasion to plan `problem`.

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
    ) -> None:
        self._planner, self._problem, self._situation, self._previous = planner, problem, situation, previous
        self._began = perf_counter()
        self._solved: Plan | None = None
        self._is_valid = is_valid

    def solve(self, variant: Problem | None) -> Plan:
        """`variant` is the problem with values of a policy's own."""
        if variant is not None:
            situation = replace(self._situation, lowered_quality=shortfalls(variant))
            return keep_order(variant, situation, self._planner.plan(variant, situation), self._previous)
        problem, situation, previous = self._problem, self._situation, self._previous
        current = retime(problem, situation, previous) if self._is_valid else None
        self._solved = keep_order(problem, situation, self._planner.plan(problem, situation, current), previous)
        return self._solved

    def accept(self, answer: Plan | Sequence[Assignment], policy: str) -> Plan:
        """The policy's answer, with the times, cost and bound that it has for the real problem."""
        if self._solved is not None and answer is self._solved:
            return self._solved
        problem, situation = self._problem, self._situation
        tasks = answer.tasks if isinstance(answer, Plan) else answer
        if not isinstance(tasks, Sequence) or not all(isinstance(task, Assignment) for task in tasks):
            raise PolicyError(f"policy {policy}: `plan` must return a Plan or a list of Assignment, not {answer!r:.60}")
        tasks = [replace(task, agents=tuple(task.agents), supervisors=tuple(task.supervisors)) for task in tasks]
        self._require_none(mode_violations(problem, situation, tasks), policy)
        ordered = in_time_order(problem, tasks) if isinstance(answer, Plan) else tasks
        self._require_none(self._out_of_order(ordered), policy)
        schedule = retime(problem, situation, ordered)
        self._require_none(violations(problem, situation, schedule.tasks, schedule.makespan, schedule.cost), policy)
        bound = min(lower_bound(problem, situation), schedule.cost)
        is_optimal = schedule.cost - bound <= OPTIMALITY_GAP
        return Plan(
            status="optimal" if is_optimal else "feasible",
            solver=answer.solver if isinstance(answer, Plan) else policy,
            cost=schedule.cost,
            bound=bound,
            makespan=schedule.makespan,
            solve_seconds=perf_counter() - self._began,
            tasks=schedule.tasks,
            proved_by="bounds" if is_optimal else None,
        )

    def _out_of_order(self, ordered: Sequence[Assignment]) -> list[str]:
        after, place = predecessors(self._problem), {task.name: index for index, task in enumerate(ordered)}
        in_order(after)  # a cycle is the problem's fault, and not the policy's
        return [
            f"task '{name}' is listed before '{earlier}', which has to end first"
            for name in place
            for earlier in after[name]
            if place[earlier] > place[name]
        ]

    @staticmethod
    def _require_none(faults: Sequence[str], policy: str) -> None:
        if faults:
            raise PolicyError(f"policy {policy} made a plan that cannot be carried out: {faults[0]}")
