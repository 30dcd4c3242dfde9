"""The loop: say what to start, hear what happened, and re-allocate when the plan no longer fits."""

import json
import logging
import math
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, fields, is_dataclass, replace
from functools import cache, cached_property
from os import PathLike
from pathlib import Path
from types import MappingProxyType
from typing import Any, NamedTuple, Self

from pydantic import ConfigDict, PydanticUserError, TypeAdapter, ValidationError

from cosim.control import clock, reporting
from cosim.control.clock import Forecast
from cosim.control.estimates import Estimates, TaskReport
from cosim.control.policies import PolicyChoice, is_built_in, policy_name
from cosim.control.policy import BasePolicy
from cosim.control.profiles import Profile, profile_of, read_profile
from cosim.control.record import OPTIONAL_DEFAULTS, LoopOptions, LoopRecord, Threshold, plain_task, plain_team
from cosim.control.replanner import Replanner
from cosim.control.review import Review
from cosim.errors import InfeasibleError, InputError, PolicyError, as_path
from cosim.model.modes import is_crew
from cosim.model.plan import Assignment, Plan
from cosim.model.problem import DRIFT_THRESHOLD, Problem, require_problem
from cosim.model.quality import can_reach_minimum, describe_shortfall
from cosim.model.task import Task
from cosim.model.timing import describe_late
from cosim.storage.documents import as_plain, naming, read_stored, to_json, write_atomically

_log = logging.getLogger(__name__)
_KIND = "coordinator"
_adapter = cache(TypeAdapter)  # building a validator takes many times as long as reading a small file


class JobStatus:
    """How a job stood after one report. It is read-only, and later reports do not change it.

    Attributes:
        time: The latest time that has been reported, in seconds since the job began.
        agents: The whole team, with those who are away.
        absent: The names of the agents who are away.
        announced: The names of the agents who have announced a leave.
        tasks: Every task by name, as it was given.
        finished: The measured quality of each finished task, or None, in the order they ended.
        running: The row of each task under way.
        interrupted: The row of each task that was broken off and has not finished since.
        missed: The last quality of each unfinished task that has ended below the minimum.
        given_up: The reason for each of those that gets no more attempts.
        overdue: The running tasks that should have ended well before now.
        at_risk: The tasks that are expected to miss a deadline or a maximum lag, each by how many seconds.
        late: The tasks that have missed one, each by how many seconds.
    """

    def __init__(self, record: LoopRecord, forecast: Forecast, lateness: float) -> None:
        self._record, self._forecast, self._lateness = record, forecast, lateness
        self.time = record.now
        self.agents = tuple(record.team.agents)
        self.absent = tuple(record.absent)
        self.announced = tuple(record.announced)
        self.tasks = MappingProxyType(record.tasks)
        self.finished = MappingProxyType(record.finished)
        self.running = MappingProxyType(record.running)
        self.interrupted = MappingProxyType(record.interrupted)
        self.missed = {name: qualities[-1] for name in record.misses if (qualities := record.missed_qualities(name))}
        self.given_up = MappingProxyType(record.given_up)
        self.overdue = tuple(name for name, row in record.running.items() if record.overdue_at(row) <= record.now)
        self.at_risk = MappingProxyType(record.at_risk)
        self.late = MappingProxyType(record.late)

    def forecast(self, *, retimed: bool = False) -> list[Assignment]:
        """Return the waiting tasks in order, with the times that are expected now.

        In a job with no timed constraints they keep the times of the plan, unless they are to be `retimed`.
        """
        return self._forecast.waiting(retimed=retimed)

    def is_below_minimum(self, task: str, quality: float | None) -> bool:
        """Return whether a task that ends with this quality has missed the minimum. A wait never does."""
        return self._record.is_below_minimum(task, quality)

    def row_ending(self, task: str | Assignment, time: float) -> Assignment:
        """Return the row that `Coordinator.finish` would end, which may be one that was broken off just before.

        Raises:
            InputError: No such row can end at that time.
        """
        return reporting.ending_row(self._record, task, time, self._lateness)


class Coordinator:
    """Plans a problem and keeps the plan fit while a cell works through it.

    It has no clock: every call that needs the time is told it, in seconds since the job began. A call that raises has
    changed nothing, and can be made again.

    Args:
        problem: The agents and tasks.
        solver: The solver's name, as for `solve`.
        threshold: The paper's limit on delta.
        time_limit: The most seconds for each solve.
        absent: The agents who have no part until they join; as a dict, with the time that each is due.
        smoothing: The share of a parameter, from 0 to 1, that a measurement leaves as it was.
        switching_cost: The cost of each change to a human's role in a task.
        change_interval: The seconds per change of plan that the threshold adapts to.
        policy: "paper", "assured" or another built-in name; "module:Class"; a class; or a `Policy`.
        profiles: Files of what is known already, such as `save_profile` writes. The last one wins.
        attempts: How often a policy that reworks has a task done, at most, to reach the minimum quality.
        lateness: A report may carry a time that is less than so many seconds before that of the last.
        wait_for_proof: Whether an answer may take up to `time_limit` to be optimal. A `continuous` policy never waits.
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
        options = LoopOptions(solver, *paper, policy_name(policy), attempts, lateness, wait_for_proof)
        self._options, self._replanner = options, Replanner(policy, options)
        self._record = self._first_record(problem, absent, profiles)
        if given := [name for name in self.policy.unused_options if getattr(options, name) != OPTIONAL_DEFAULTS[name]]:
            _log.warning("The %s policy has no use for %s, which is the paper's", options.policy, " or ".join(given))
        self._replanner.first_plan(self._record)
        _note_risks(self._record, self._forecast)

    @property
    def problem(self) -> Problem:
        """The problem with everything measured so far."""
        return self._record.whole

    @property
    def policy(self) -> BasePolicy:
        """The policy, which has every attribute of `BasePolicy`, such as whether it `reworks`."""
        return self._replanner.policy

    @property
    def status(self) -> JobStatus:
        """A read-only view of how the job stands."""
        return JobStatus(self._record, self._forecast, self._options.lateness)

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
        return clock.next_tick(self._record, self._replanner.timers, self._forecast)

    def ready(self) -> list[Assignment]:
        """Return the tasks that may start now, all at once or one by one, each with the duration expected now."""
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
            done = reporting.ending_row(record, task, float(time), self._options.lateness)
            expected, is_rework = record.known.by_name[done.name], bool(record.missed_qualities(done.name))
            workloads = {} if workload is None else workload
            report = TaskReport(expected, done, quality, intervened, workloads, found, is_rework)
            return reporting.finish(record, report, self._options.attempts if self.policy.reworks else None)

        return self._report(time, end)

    def fail(self, task: str | Assignment, time: float) -> Review:
        """Report that a running task has come to nothing. It goes back to the pool."""
        return self._report(time, lambda record: reporting.fail(record, task, float(time)))

    def accept(self, task: str, time: float) -> Review:
        """Take a task that is below the minimum quality as it is: it is finished, and what follows it may start."""
        return self._report(time, lambda record: reporting.accept(record, task))

    def tick(self, time: float) -> Review:
        """Report that time has passed. Tasks that wait for the clock get ready, and overdue ones are noticed."""
        return self._report(time, lambda _: reporting.Effect(occasion="tick"))

    def add_tasks(self, tasks: Iterable[Task], time: float) -> Review:
        """Report new work. It may come after any known task, and inherits what was measured of its group."""
        return self._report(time, lambda record: reporting.add_tasks(record, tasks))

    def leave(self, agent: str, time: float, *, back_at: float | None = None) -> Review:
        """Report that an agent has left. A task that it was doing or supervising goes back to the pool.

        Given `back_at`, the time that it is due, a policy that `watches_clock` may wait for it. It still has to `join`.
        """
        return self._report(time, lambda record: reporting.leave(record, agent, float(time), back_at))

    def announce_leave(
        self, agent: str, time: float, *, leaves_at: float | None, back_at: float | None = None
    ) -> Review:
        """Report that an agent is going to leave, which the plan works around as it does a break.

        A `leaves_at` of None takes that back. The agent still has to `leave` and `join` when the time comes.
        """
        return self._report(time, lambda record: reporting.announce(record, agent, leaves_at, back_at))

    def join(self, agent: str, time: float) -> Review:
        """Report that an agent who was absent, or had left, is here."""
        return self._report(time, lambda record: reporting.join(record, agent))

    def refuse(self, task: str, human: str, time: float) -> Review:
        """Report that a person will neither do nor supervise a task. If they were at it, it goes back to the pool."""
        return self._report(time, lambda record: reporting.refuse(record, task, human, float(time)))

    def rule_out(self, task: str, agent: str, time: float) -> Review:
        """Report that an agent cannot do a task, so that it is not given it again. A person may still supervise it."""
        return self._report(time, lambda record: reporting.rule_out(record, task, agent, float(time)))

    def fork(self, policy: PolicyChoice | None = None) -> Self:
        """Return a coordinator that goes on from here, and whose reports do not change this one.

        The two share this one's policy, unless it is given another `policy` with the same `estimates_type`.
        """
        fork = copy(self)  # the record is shared, since a report never changes one
        if policy is not None:
            fork._options = replace(self._options, policy=policy_name(policy))
            fork._replanner = Replanner(policy, fork._options)
            if fork.policy.estimates_type is not self.policy.estimates_type:
                raise InputError(f"policy {policy_name(policy)}: its estimates are of another kind")
        return fork

    def save(self, path: str | PathLike[str]) -> None:
        """Write all that it knows as JSON. The file is replaced in one step, so a crash leaves the old or the new."""
        write_checkpoint(as_path("path", path), self._options, self._record)

    @classmethod
    def load(cls, path: str | PathLike[str], *, solver: str | None = None, policy: PolicyChoice | None = None) -> Self:
        """Go on from where `save` was called.

        Args:
            solver: A solver to use in place of the one that was saved.
            policy: Your own policy, if the saved coordinator had one: a file never makes cosim import anything.
        """
        saved = read_checkpoint(as_path("path", path))
        if policy is None and not is_built_in(saved.options.policy):
            raise InputError(f"{path}: was saved with the policy {saved.options.policy}; give that as policy=")
        policy = saved.options.policy if policy is None else policy
        loop = cls.__new__(cls)
        loop._options = replace(saved.options, solver=solver or saved.options.solver, policy=policy_name(policy))
        loop._replanner = Replanner(policy, loop._options)
        loop._record = with_estimates(saved, loop.policy.estimates_type)
        return loop

    def save_profile(self, path: str | PathLike[str], tasks: Collection[str] | None = None) -> None:
        """Write what it has learned, for `profiles=` or `--profile`. With `tasks`, it names no others."""
        record = self._record

        def is_wanted(name: str) -> bool:
            return tasks is None or name in tasks

        evidence = record.estimates.kept_evidence()
        if evidence is None:
            profile = profile_of(task for task in record.whole.tasks if is_wanted(task.name))
        else:
            profile = Profile({name: each for name, each in record.profile.tasks.items() if is_wanted(name)}, evidence)
        slowdowns = {
            task: {by: share for by, share in each.items() if is_wanted(task) and is_wanted(by)}
            for task, each in record.profile.slowdowns.items()
        }
        write_atomically(as_path("path", path), replace(profile, slowdowns=slowdowns).to_json())

    @cached_property
    def _forecast(self) -> Forecast:
        return Forecast(self._record)

    def _first_record(self, problem: Problem, absent: object, profiles: object) -> LoopRecord:
        """Return what is known before the first plan. A task that cannot reach the minimum quality is an error."""
        require_problem(problem)
        options, profile = self._options, Profile()
        for each in profiles if isinstance(profiles, list | tuple) else [profiles]:
            later = each if isinstance(each, Profile) else read_profile(as_path("profiles", each), problem.agents)
            profile = profile.then(later, problem.by_name)
        record = LoopRecord(
            team=plain_team(problem),
            estimates=self.policy.estimates_type.first(problem, options.smoothing, profile.evidence),
            threshold=Threshold(options.threshold, options.change_interval),
            profile=profile,
        )
        record.absent = reporting.first_absences(record, absent)
        record.admit(problem.tasks)
        record.has_default_time_scale = problem.time_scale is None and not profile
        # What an earlier run measured is a shortfall at worst, as it was in that run.
        for given, task in zip(problem.tasks, record.whole.tasks, strict=True):
            if not (can_reach_minimum(problem, task) or can_reach_minimum(problem, given)):
                raise InfeasibleError(describe_shortfall(problem, task))
        return record

    def _report(self, time: float, apply: Callable[[LoopRecord], reporting.Effect]) -> Review:
        """Take any report. It works on a copy, which takes the record's place only if all goes well."""
        record = self._record.copy()
        record.now = max(record.now, reporting.checked_time(record, time, self._options.lateness))
        record.threshold.advance(record.now)
        effect = apply(record)
        drift, change = self._replanner.revise(record, effect)
        forecast = Forecast(record)
        _note_risks(record, forecast)
        status = JobStatus(record, forecast, self._options.lateness)
        self._record, self._forecast = record, forecast
        return Review(
            delta=drift,
            threshold=math.inf if "threshold" in self.policy.unused_options else record.threshold.value,
            reallocation=change,
            shortfalls=dict(record.shortfalls),
            interrupted=effect.interrupted,
            below_minimum=record.below_minimum | {name: status.missed[name] for name in status.given_up},
            reworks={name: quality for name, quality in status.missed.items() if name not in status.given_up},
            overdue=status.overdue,
            at_risk=dict(status.at_risk),
            late=dict(status.late),
        )


def _note_risks(record: LoopRecord, forecast: Forecast) -> None:
    """Keep which tasks are expected to be late, and warn of each new one."""
    at_risk = forecast.at_risk()
    if new := {name: seconds for name, seconds in at_risk.items() if name not in record.at_risk}:
        _log.warning("At %.1f s a deadline or lag can no longer be met, for %s", record.now, describe_late(new))
    record.at_risk = at_risk


@dataclass(frozen=True)
class _File:
    """The saved file. Its fields, and theirs, are the keys, so a new one needs a default, and none may be renamed."""

    __pydantic_config__ = ConfigDict(extra="forbid")

    options: LoopOptions
    record: LoopRecord


class Checkpoint(NamedTuple):
    """A file that has been read. Its `estimates` are plain data still, since only the policy knows their type."""

    path: Path
    options: LoopOptions
    record: LoopRecord
    estimates: dict[str, Any]


def write_checkpoint(path: Path, options: LoopOptions, record: LoopRecord) -> None:
    groups = [task.group for task in record.tasks.values() if task.group is not None]
    names: list[object] = [*record.tasks, *groups, *(agent.name for agent in record.team.agents)]
    if odd := [name for name in names if not isinstance(name, str)]:
        raise InputError(f"names must be text to be saved, and {odd[0]!r} is not")
    document = _plain(_File(options, record))
    try:  # a user's estimates that could not be read back had better be refused now than after a crash
        _parse(type(record.estimates), document["record"]["estimates"])
    except (InputError, PydanticUserError, TypeError) as error:
        raise PolicyError(f"policy {options.policy}: its estimates cannot be saved as JSON: {error}") from None
    write_atomically(path, to_json({"kind": _KIND, **document}))


def read_checkpoint(path: Path) -> Checkpoint:
    document = read_stored(path, limit=None)
    with naming(path):
        if document.pop("kind", None) != _KIND:
            raise InputError("is not a file that `Coordinator.save` wrote")
        document.pop("format", None)
        stored, estimates = document.get("record"), {}
        if isinstance(stored, dict) and isinstance(stored.get("estimates"), dict):
            estimates, stored["estimates"] = stored["estimates"], {}
        file = _parse(_File, document)
        record = file.record
        record.team = plain_team(record.team)
        record.tasks = {name: plain_task(task) for name, task in record.tasks.items()}
    return Checkpoint(path, file.options, record, estimates)


def with_estimates(saved: Checkpoint, kind: type[Estimates]) -> LoopRecord:
    """Return a checkpoint's record with its estimates read as this type, once the whole has been checked."""
    record = saved.record
    with naming(saved.path):
        if saved.estimates.keys() - {field.name for field in fields(kind)}:
            raise InputError(f"was saved with the policy {saved.options.policy}, whose estimates are of another kind")
        record.estimates = _parse(kind, saved.estimates, "record", "estimates")
        _require_consistent(record)
    return record


def _parse(kind: Any, document: Any, *location: str) -> Any:
    try:
        return _adapter(kind).validate_json(json.dumps(document, default=as_plain))
    except ValidationError as failure:
        error = failure.errors()[0]
        raise InputError(f"is damaged at {'.'.join(map(str, (*location, *error['loc'])))}: {error['msg']}") from None


def _require_consistent(record: LoopRecord) -> None:
    """Check that every task is in exactly one state, and that every row of the plan is one that its task allows."""
    rows = [*record.running.values(), *record.waiting]
    places = sorted([*(row.name for row in rows), *record.blocked])
    if places != sorted(record.unfinished) or sorted([*places, *record.finished]) != sorted(record.tasks):
        raise InputError("is damaged: its tasks are not each either finished, running, waiting or blocked")
    for row in rows:
        if not is_crew(record.known, record.known.by_name[row.name], row.agents):
            raise InputError(f"is damaged: task '{row.name}' has agents who cannot do it")


def _plain(value: Any) -> Any:
    if is_dataclass(value):
        return {field.name: _plain(getattr(value, field.name)) for field in fields(value)}
    if isinstance(value, Mapping):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    return "inf" if isinstance(value, float) and value == math.inf else value  # JSON has no such number
