"""A job that has its first plan, and the folder in which its run is kept."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from copy import deepcopy
from pathlib import Path
from typing import Any

from cosim.control.coordinator import Coordinator
from cosim.control.policies import PolicyChoice, describe_policy, make_policy
from cosim.control.timetable import Timetable
from cosim.errors import InputError
from cosim.execution.dispatcher import Dispatcher
from cosim.execution.event_log import EventLog
from cosim.execution.progress import OnProgress, Progress
from cosim.execution.recording import recording
from cosim.execution.settings import LoopSettings
from cosim.files import assets, run_folder
from cosim.files.loading import Job
from cosim.model.plan import describe_proof
from cosim.storage.documents import naming, to_json, write_atomically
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
        job, seed = self.job, self.settings.seed
        plan, policy = self.dispatcher.coordinator.plan, self.dispatcher.coordinator.policy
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
        with recording(folder, self.dispatcher, clock, self._began, **about, **describe_policy(self.policy, policy)):
            self.dispatcher.log.on_cue(self._tell_cue)
            yield folder

    def _tell_cue(self, time: float, cue: Cue) -> None:
        self.tell(cue.text, time, cue.kind)
