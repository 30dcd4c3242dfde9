"""What a policy is: the part of the loop that decides when to plan again, how to plan, and how to learn."""

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, Protocol, runtime_checkable

from cosim.control.estimates import Estimates, PaperEstimates
from cosim.control.proposals import Replanning
from cosim.control.record import Miss
from cosim.control.review import Trigger
from cosim.errors import InputError
from cosim.model.plan import Assignment, Plan
from cosim.model.problem import Problem
from cosim.model.situation import Situation


@dataclass(frozen=True, kw_only=True)
class LoopState:
    """What a policy is shown. The coordinator makes it.

    Attributes:
        time: The seconds since the job began.
        problem: The tasks that have not started and that the agents present can do, with all that was measured.
            It is a copy, so a policy may change its tables before it calls `solve`.
        waiting: The tasks of the last plan that have not started, in order. It is empty for the first plan, and after
            a change of team or work it differs from the tasks of `problem`.
        running: The tasks under way, each with the end that is expected now.
        finished: Every finished task in the order they ended, with its measured quality or None.
        infeasible: The waiting tasks whose crew and supervisors no longer reach the minimum, with their quality.
        delta: Equation (2) of the paper. It is 0 unless a task has just ended.
        threshold: The limit on delta that the run was given.
        cause: The reason that `plan` is called. It is None for the first plan, and in `trigger`.
        misses: The earlier attempts at each unfinished task that has had any. Each has its `agents` and its `quality`,
            which is None if the attempt failed.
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
    misses: Mapping[str, tuple[Miss, ...]] = field(default_factory=dict)
    _situation: Situation = field(repr=False)
    _solve: Callable[[Problem], Plan] = field(repr=False)
    _replanning: Replanning | None = field(default=None, repr=False)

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


def situation_of(state: LoopState) -> Situation:
    """Return what the work under way imposes on a plan. This is for built-in policies, and no public name."""
    return state._situation


def replanning_of(state: LoopState) -> Replanning:
    """Return the request that a state was made for. This is for built-in policies, and no public name."""
    if state._replanning is None:
        raise InputError("this policy needs a state that a coordinator has made")
    return state._replanning


@runtime_checkable
class Policy(Protocol):
    """Any object with these two methods. It may also have any attribute of `BasePolicy`, which has the defaults."""

    @abstractmethod
    def trigger(self, state: LoopState) -> Trigger | None:
        """Return why to plan again, or None to keep the plan. It is asked after each finished task while others wait.

        New tasks, reworks, and agents who leave, join or refuse bring a new plan without asking.
        """

    @abstractmethod
    def plan(self, state: LoopState) -> Plan | Sequence[Assignment]:
        """Plan every task of `state.problem`, which has at least one: the first plan, and each new one.

        Return the result of `state.solve`, or assignments. Their times give only the order, and without times the list
        does. The coordinator starts each as early as it can, and refuses a plan that breaks a constraint.
        """


class BasePolicy:
    """A `Policy` with every optional hook at its default. Write `trigger` and `plan`, and set any of the attributes.

    Attributes:
        reworks: Whether a task that ends below the minimum quality is done again, up to the run's `attempts` in all.
            In `simulate`, supervisors then also step in on all such work, and not just by chance.
        estimates_type: The subclass of `Estimates` with which it learns from each measurement. The default is the
            paper's, in which the last measurement of a group is the truth.
        watches_clock: Whether it plans again when a task is overdue, and spares a robot that seems to hang. It then
            also plans with absent agents from the time that they are due back, until they are well past it.
        continuous: Whether it is meant to search after every report. Each search is then brief, and a plan that changes
            nobody's work is not announced. People hear only of changes to their own work, and delta leaves out the
            cost of the time that has passed.
        replans_when_late: Whether it gets a new plan, unasked, when the old one has become late for a deadline or lag.
        looks_ahead: Whether its plan is meant to hold beyond the next task, so that delta says something about it.
        unused_options: The options of a run that it has no use for, which get a warning if they are given. They are
            among "threshold", "smoothing" and "change_interval".
        plan_note: What a run says of its plans in place of whether they are optimal, if they minimise something else.
    """

    reworks: bool = False
    estimates_type: type[Estimates] = PaperEstimates
    watches_clock: bool = False
    continuous: bool = False
    replans_when_late: bool = True
    looks_ahead: bool = True
    unused_options: Sequence[str] = ()
    plan_note: str | None = None

    @abstractmethod
    def trigger(self, state: LoopState) -> Trigger | None:
        """Return why to plan again, or None to keep the plan, as `Policy.trigger` does."""

    @abstractmethod
    def plan(self, state: LoopState) -> Plan | Sequence[Assignment]:
        """Plan every task of `state.problem`, as `Policy.plan` does."""
