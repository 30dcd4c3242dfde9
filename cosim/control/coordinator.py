"""The loop: say what to start, hear what happened, and re-allocate when the plan no longer fits."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from os import PathLike
from typing import Self

from cosim.control import clock, reporting, validation
from cosim.control.assured.reviser import AssuredReviser
from cosim.control.checkpoint import Checkpoint, read_checkpoint, write_checkpoint
from cosim.control.forecast import Forecast
from cosim.control.options import ASSURED, LoopOptions
from cosim.control.policies import PolicyChoice, is_built_in, policy_name
from cosim.control.policy_reviser import PolicyReviser
from cosim.control.profiles import Profile, profile_of
from cosim.control.record import LoopRecord
from cosim.control.review import Review
from cosim.control.reviser import Reviser
from cosim.control.setup import first_record
from cosim.control.update import PaperEstimates
from cosim.errors import InputError, as_path
from cosim.model.plan import Assignment, Plan
from cosim.model.problem import DRIFT_THRESHOLD, Problem
from cosim.model.task import Task
from cosim.planning.planner import Planner
from cosim.storage.documents import write_atomically


class Coordinator:
    """Plans a problem and keeps the plan fit while a cell works through it.

    It has no clock: every call that needs the time is told it, in seconds since the job began. A call that raises has
    changed nothing, and can be made again.

    Args:
        problem: The agents and tasks.
        solver: As for `solve`.
        threshold: The paper's limit on delta.
        time_limit: The most seconds for each solve.
        absent: Agents who have no part until they join; as a dict, with the time that each is due.
        smoothing: The share of a parameter, from 0 to 1, that a measurement leaves as it was.
        switching_cost: Charged for each change to a human's role in a task.
        change_interval: Adapts the threshold to one change of plan per so many seconds.
        policy: "paper", "assured" or another built-in name; "module:Class"; a class; or a `Policy`.
        profiles: Files of what is known already, such as `save_profile` writes. The last one wins.
        attempts: How often "assured" has a task done, at most, to reach the minimum quality.
        lateness: A report may carry a time that is less than so many seconds before that of the last.
        wait_for_proof: Under a policy other than "assured", a report's answer takes up to `time_limit` to be optimal.
    """

    def __init__(
        self,
        problem: Problem,
        *,
        solver: str = "auto",
        threshold: float = DRIFT_THRESHOLD,
        time_limit: float = 10.0,
        absent: Collection[str] | Mapping[str, float | None] = (),
        smoothing: float = 0.0,
        switching_cost: float = 0.0,
        change_interval: float | None = None,
        policy: PolicyChoice = "paper",
        profiles: Sequence[str | PathLike[str] | Profile] = (),
        attempts: int = 3,
        lateness: float = 1.0,
        wait_for_proof: bool = False,
    ) -> None:
        paper = (threshold, time_limit, smoothing, switching_cost, change_interval)
        self._options = LoopOptions(solver, *paper, policy_name(policy), attempts, lateness, wait_for_proof)
        self._record = first_record(problem, self._options, absent, profiles, is_assured=policy == ASSURED)
        self._reviser = _make_reviser(policy, self._options)
        self._reviser.first_plan(self._record)
        reporting.review(self._record, self._forecast)  # it warns of what is late from the start

    @property
    def problem(self) -> Problem:
        """The problem with everything measured so far."""
        return self._record.whole

    @property
    def plan(self) -> Plan:
        """The latest plan. After a re-allocation it lists the tasks that had not started by then."""
        return self._record.plan

    @property
    def blocked(self) -> Mapping[str, str]:
        """The tasks that cannot be done as things are, each with the reason. They are in no plan."""
        return dict(self._record.blocked)

    @property
    def running(self) -> list[Assignment]:
        """The tasks that have started and not ended, each with the end that its duration gives it now."""
        return [replace(row, end=row.start + self._record.duration(row)) for row in self._record.running.values()]

    @property
    def waiting(self) -> list[Assignment]:
        """The tasks of the plan that have not started, in order."""
        return list(self._record.waiting)

    @property
    def done(self) -> bool:
        """Whether every task has finished."""
        return not self._record.unfinished

    @property
    def next_tick(self) -> float | None:
        """The time from which `tick` has something new to look at, if it has. Calling it more often does no harm."""
        return clock.next_tick(self._record, self._reviser.timers, self._forecast)

    def ready(self) -> list[Assignment]:
        """The tasks that may start now, all at once or one by one, each with the duration that is expected now."""
        return self._forecast.ready()

    def start(self, task: str | Assignment, time: float) -> Review:
        """Report that a task has started. From then on no re-allocation touches it.

        Give the row of `ready()` that was sent to the cell, which holds even if the plan has changed since. A name
        stands for the row that is ready now.
        """

        def begin(record: LoopRecord) -> reporting.Effect:
            # What `ready` has said holds until the next tick, as the caller has no cause to ask again before.
            is_offered = not isinstance(task, Assignment) and (self.next_tick is None or time < self.next_tick)
            return reporting.start(record, task, float(time), self.ready() if is_offered else ())

        return self._report(time, begin)

    def finish(
        self,
        task: str | Assignment,
        time: float,
        *,
        quality: float | None = None,
        intervened: bool = False,
        workload: Mapping[str, float] | None = None,
        found: float | None = None,
    ) -> Review:
        """Report that a running task has ended, with whatever was measured, and re-allocate if need be.

        `quality` is that of the result, after any intervention by a supervisor: 0 to 1, or more where the
        qualities of several add up. `found` is the quality before that intervention. `workload` maps agents and
        supervisors to what it cost each of them.
        """

        def end(record: LoopRecord) -> reporting.Effect:
            done = reporting.ended_row(record, task, float(time), self._options.lateness)
            measured = (quality, intervened, {} if workload is None else workload, found)
            return reporting.finish(record, self._options.attempts, done, *measured)

        return self._report(time, end)

    def fail(self, task: str | Assignment, time: float) -> Review:
        """A running task has come to nothing, and goes back to the pool."""
        return self._report(time, lambda record: reporting.fail(record, task, float(time)))

    def accept(self, task: str, time: float) -> Review:
        """Take a task that is below the minimum quality as it is: it is finished, and what follows it may start."""
        return self._report(time, lambda record: reporting.accept(record, task))

    def tick(self, time: float) -> Review:
        """Report that time has passed. Tasks that wait for the clock get ready, and overdue ones are noticed."""
        return self._report(time, lambda _: reporting.Effect(occasion="tick"))

    def add_tasks(self, tasks: Iterable[Task], time: float) -> Review:
        """New work has arrived. It may come after any known task, and inherits what was measured of its group."""
        return self._report(time, lambda record: reporting.add_tasks(record, tasks))

    def leave(self, agent: str, time: float, *, back_at: float | None = None) -> Review:
        """An agent has left. A task that it was doing or supervising goes back to the pool.

        With `back_at`, the time that it is due, "assured" waits for it where that is best. It still has to `join`.
        """
        return self._report(
            time, lambda record: reporting.leave(record, agent, validation.absence(float(time), back_at))
        )

    def announce_leave(
        self, agent: str, time: float, *, leaves_at: float | None, back_at: float | None = None
    ) -> Review:
        """An agent is going to leave, which the plan works around as it does a break. None takes that back.

        It still has to `leave` and `join` when the time comes.
        """
        return self._report(time, lambda record: reporting.announce(record, agent, leaves_at, back_at))

    def join(self, agent: str, time: float) -> Review:
        """An agent who was absent, or had left, is here."""
        return self._report(time, lambda record: reporting.join(record, agent))

    def refuse(self, task: str, human: str, time: float) -> Review:
        """A person will neither do nor supervise an unfinished task. If they were at it, it goes back to the pool."""
        return self._report(time, lambda record: reporting.refuse(record, task, human, float(time)))

    def rule_out(self, task: str, agent: str, time: float) -> Review:
        """An agent cannot do an unfinished task, and is not given it again. A person may still supervise it."""
        return self._report(time, lambda record: reporting.rule_out(record, task, agent, float(time)))

    def save(self, path: str | PathLike[str]) -> None:
        """Write all that it knows as JSON. The file is replaced in one step, so a crash leaves the old or the new."""
        write_checkpoint(as_path("path", path), Checkpoint(self._options, self._record))

    @classmethod
    def load(cls, path: str | PathLike[str], *, solver: str | None = None, policy: PolicyChoice | None = None) -> Self:
        """Go on from where `save` was called.

        Args:
            solver: In place of the one that was saved.
            policy: Your own, if the saved coordinator had one: a file never makes cosim import anything.
        """
        saved = read_checkpoint(as_path("path", path))
        options = replace(saved.options, solver=solver or saved.options.solver)
        if policy is None and not is_built_in(options.policy):
            raise InputError(f"{path}: was saved with the policy {options.policy}; give that as policy=")
        policy = options.policy if policy is None else policy
        if (policy == ASSURED) == isinstance(saved.record.estimates, PaperEstimates):
            raise InputError(f"{path}: was saved with the policy {options.policy}, whose estimates are of another kind")
        loop = cls.__new__(cls)
        loop._options, loop._record = replace(options, policy=policy_name(policy)), saved.record
        loop._reviser = _make_reviser(policy, loop._options)
        return loop

    def save_profile(self, path: str | PathLike[str], tasks: Collection[str] | None = None) -> None:
        """Write what it has learned, for `profiles=` or `--profile`. With `tasks`, it names no others."""
        record = self._record
        if isinstance(record.estimates, PaperEstimates):
            profile = profile_of(task for task in record.whole.tasks if tasks is None or task.name in tasks)
        else:
            given = {name: each for name, each in record.profile.tasks.items() if tasks is None or name in tasks}
            profile = Profile(given, record.estimates.evidence)
        slowdowns = {
            task: {by: share for by, share in each.items() if tasks is None or (task in tasks and by in tasks)}
            for task, each in record.profile.slowdowns.items()
        }
        write_atomically(as_path("path", path), replace(profile, slowdowns=slowdowns).to_json())

    @cached_property
    def _forecast(self) -> Forecast:
        return Forecast(self._record)

    def _report(self, time: float, apply: Callable[[LoopRecord], reporting.Effect]) -> Review:
        """Every report goes this way. It works on a copy, which takes the record's place only if all goes well."""
        record = self._record.copy()
        record.now = max(record.now, validation.checked_time(record, time, self._options.lateness))
        record.threshold.advance(record.now)
        effect = apply(record)
        drift, change = reporting.revise(record, self._reviser, effect)
        forecast = Forecast(record)
        review = reporting.review(record, forecast, change, drift, effect.interrupted)
        self._record, self._forecast = record, forecast
        return review


def _make_reviser(policy: PolicyChoice, options: LoopOptions) -> Reviser:
    planner = Planner(options.solver, options.time_limit)
    return AssuredReviser(planner, options) if policy == ASSURED else PolicyReviser(policy, planner, options)
