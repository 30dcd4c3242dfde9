"""What a policy is: the part of the loop that decides when to plan again, and how."""

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, Protocol, get_args, runtime_checkable

from cosim.control.review import Reason
from cosim.errors import InputError, unknown
from cosim.model.plan import Assignment, Plan
from cosim.model.problem import Problem
from cosim.model.situation import Situation


@dataclass(frozen=True)
class Trigger:
    """A policy's call for a new plan.

    Attributes:
        reason: "infeasible" if the plan no longer meets a constraint, or "drift" if it may no longer be the best.
        detail: What people are told. It completes "The plan changed, as ...".
    """

    reason: Reason
    detail: str

    def __post_init__(self) -> None:
        if self.reason not in get_args(Reason):
            raise InputError(f"Trigger: {unknown('reason', str(self.reason), get_args(Reason))}")
        if not isinstance(self.detail, str):
            raise InputError(f"Trigger: the detail must be text, not {self.detail!r:.60}")


@dataclass(frozen=True, kw_only=True)
class LoopState:
    """What a policy is shown. The coordinator makes it.

    Attributes:
        time: Seconds since the job began.
        problem: The tasks that have not started and that the agents present can do, with all that was measured.
            It is a copy, so a policy may change its tables before it calls `solve`.
        waiting: The tasks of the last plan that have not started, in order. It is empty for the first plan, and after
            a change of team or work it differs from the tasks of `problem`.
        running: The tasks under way, each with the end that is expected now.
        finished: Every finished task in the order they ended, with its measured quality or None.
        infeasible: The waiting tasks whose crew and supervisors no longer reach the minimum, with their quality.
        delta: Equation (2) of the paper. It is 0 unless a task has just ended.
        threshold: The limit on delta that the run was given.
        cause: Why `plan` is called. It is None for the first plan, and in `trigger`.
    """

    time: float
    problem: Problem
    waiting: tuple[Assignment, ...]
    running: tuple[Assignment, ...]
    finished: Mapping[str, float | None]
    infeasible: Mapping[str, float]
    delta: float
    threshold: float
    cause: Trigger | None = None
    _situation: Situation = field(repr=False)
    _solve: Callable[[Problem], Plan] = field(repr=False)

    def solve(self, **changes: Any) -> Plan:
        """Plan the tasks of `problem` around the running ones, with the run's solver and time limit.

        Args:
            changes: Other values for fields of `problem`, such as `min_quality` or `tasks`. A task that cannot reach
                the minimum gets the best quality it can.
        """
        known = [each.name for each in fields(Problem)]
        if wrong := next((name for name in changes if name not in known), None):
            raise InputError(f"solve: '{wrong}' is no field of a problem; those are {', '.join(known)}")
        return self._solve(replace(self.problem, **changes) if changes else self.problem)


@runtime_checkable
class Policy(Protocol):
    """Any object with these two methods. To change one and keep the other, subclass `PaperPolicy`."""

    @abstractmethod
    def trigger(self, state: LoopState) -> Trigger | None:
        """Whether to plan again. It is asked after every finished task, while others are still waiting.

        New tasks, and agents who leave, join or refuse, bring a new plan without asking.
        """

    @abstractmethod
    def plan(self, state: LoopState) -> Plan | Sequence[Assignment]:
        """Plan every task of `state.problem`, which has at least one: the first plan, and each new one.

        Return the result of `state.solve`, or assignments. Their times give only the order, and without times the list
        does. The coordinator starts each as early as it can, and refuses a plan that breaks a constraint.
        """
