"""A job that has its first plan, and the folder in which its run is kept."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from copy import deepcopy
from pathlib import Path
from typing import Any

from cosim.control.coordinator import Coordinator
from cosim.control.policies import PolicyChoice, describe_policy, make_policy
from cosim.control.profiles import read_profile
from cosim.control.timetable import Timetable
from cosim.errors import BlockedError, CosimError, InputError
from cosim.execution.event_log import EventLog
from cosim.execution.run.dispatcher import Dispatcher
from cosim.execution.run.progress import OnProgress, Progress
from cosim.execution.run.settings import LoopSettings
from cosim.files import assets, run_folder
from cosim.files.loading import Job
from cosim.files.problem_file import plan_json, problem_json
from cosim.model.plan import describe_proof
from cosim.model.problem import Problem
from cosim.storage.documents import append_line, naming, to_json, write_atomically
from cosim.teleop.cues import Cue


def first_coordinator(job: Job, settings: LoopSettings, policy: PolicyChoice, **options: Any) -> Coordinator:
    """Plan a job with a run's settings, and any further `options` of `Coordinator`."""
    if settings.attempts != LoopSettings.attempts and not make_policy(policy).reworks:
        raise InputError("attempts: only --policy assured reworks a task, or one of your own that sets `reworks`")
    with naming(job.path, inputs=False):
        return Coordinator(
            job.unprofiled or job.problem,
            solver=settings.solver,
            threshold=job.threshold(settings.threshold),
            time_limit=settings.time_limit,
            smoothing=settings.smoothing,
            switching_cost=settings.switching_cost,
            change_interval=settings.change_interval,
            policy=policy,
            profiles=[job.profile],
            attempts=settings.attempts,
            **options,
        )


class Run:
    """A job that is loaded and planned, both of which count towards its wall time.

    Its `folder` is only made once nothing is left that could refuse the run.
    """

    def __init__(self, load: Callable[[], Job], settings: LoopSettings, progress: OnProgress) -> None:
        self._began = time.perf_counter()
        self.settings, self.progress = settings, progress
        self.folder: Path | None = None
        run_folder.require_unused(settings.out)
        progress(Progress("planning"))
        self.job = job = load()
        timetable = Timetable(job.changes)
        self.policy = job.default_policy if settings.policy is None else settings.policy
        absent = {agent: timetable.next_join(agent) for agent in timetable.absent}
        # Simulated time waits for the solver.
        coordinator = first_coordinator(job, settings, self.policy, absent=absent, wait_for_proof=True)
        self.dispatcher = Dispatcher(coordinator, EventLog(job.problem.humans), timetable, settings.fatigue)
        self._task_count = len(job.problem.tasks) + sum(len(change.tasks) for change in job.changes)

    def tell(self, message: str, time: float | None = None, kind: str = "") -> None:
        done = len(self.dispatcher.finished)
        self.progress(Progress("running", message, done, self._task_count, time, kind, self.folder))

    @contextmanager
    def recording(self, sim: str, simulator: str, clock: Callable[[], float]) -> Iterator[Path]:
        """Yield the run's folder, and leave a summary in it however the run ends. `clock` gives simulated time."""
        job, seed, coordinator, log = self.job, self.settings.seed, self.dispatcher.coordinator, self.dispatcher.log
        problem, plan, policy = coordinator.problem, coordinator.plan, coordinator.policy
        folder = self.folder = run_folder.claim(self.settings.out, seed)
        if events := deepcopy(job.events):
            if job.cell and sim != "none":
                assets.store(assets.gather(job.cell.scene, events), folder)
            write_atomically(folder / run_folder.TIMETABLE, to_json(events))
        if job.profile:
            write_atomically(folder / run_folder.PROFILE, job.profile.to_json())
        proof = policy.plan_note or describe_proof(plan.status, plan.proved_by)
        self.tell(f"{job.name}, {simulator}: {len(plan.tasks)} tasks in {plan.makespan:.1f} s, {proof}")
        about = {"name": job.name, "note": job.note, "sim": sim, "simulator": simulator, "seed": seed}
        write_atomically(folder / run_folder.PROBLEM, problem_json(problem))
        write_atomically(folder / run_folder.PLAN, plan_json(plan))
        log.listen(lambda event: append_line(folder / run_folder.EVENTS, event))
        absent = self.dispatcher.timetable.absent
        log.record(0.0, "begin", format=1, absent=absent, **about, **describe_policy(self.policy, policy))
        log.on_cue(self._tell_cue)
        ending: dict[str, Any] = {"status": "completed", "message": None, "blocked": {}}
        try:
            yield folder
        except KeyboardInterrupt:
            ending |= {"status": "aborted", "message": "interrupted"}
            raise
        except BlockedError as error:
            ending |= {"status": "blocked", "message": str(error), "blocked": error.blocked}
            raise
        except Exception as error:
            message = str(error) if isinstance(error, CosimError | OSError) else repr(error)
            ending |= {"status": "failed", "message": message}
            raise
        finally:
            log.record(clock(), "end", **ending, wall_seconds=round(time.perf_counter() - self._began, 3))
            summary = run_folder.summarise(log.events, plan.makespan, problem.min_quality)
            write_atomically(folder / run_folder.SUMMARY, to_json(summary))
            self._save_learned(folder / run_folder.LEARNED, problem)

    def _save_learned(self, path: Path, first_problem: Problem) -> None:
        """Write what was measured of the first problem's tasks as a profile, with how they slowed each other."""
        self.dispatcher.coordinator.save_profile(path, first_problem.by_name)
        timesheets = [event for event in self.dispatcher.log.events if event["kind"] == "timesheet"]
        measured = [each for event in timesheets for each in event["slowdowns"]]
        if measured := [each for each in measured if {each["task"], each["by"]} <= first_problem.by_name.keys()]:
            write_atomically(path, read_profile(path).with_slowdowns(measured).to_json())

    def _tell_cue(self, time: float, cue: Cue) -> None:
        self.tell(cue.text, time, cue.kind)
