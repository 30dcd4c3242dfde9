"""A run in which one person does every task they can, once, so that their times are known."""

from dataclasses import replace
from pathlib import Path
from typing import cast

from cosim.control.profiles import Profile, personal_profile, read_profile
from cosim.errors import InputError, unknown
from cosim.execution.run.progress import OnProgress
from cosim.execution.run.recording import Run
from cosim.execution.run.scene_run import SceneRun, open_live_setup
from cosim.execution.run.settings import RunSettings
from cosim.files.loading import SceneSource, as_scene, load_job
from cosim.files.run_folder import finished_tasks
from cosim.model.problem import Problem
from cosim.scene.cell import Cell
from cosim.storage.documents import write_atomically

_NO_DRIFT = 1e9
"""A threshold that is never reached: the person's times are meant to differ from the estimates."""
_SPEED = 16
"""Times real time, while the arms do the rest."""


class Calibration:
    def __init__(
        self, source: SceneSource, agent: str | None, profile: Path | None, settings: RunSettings, progress: OnProgress
    ) -> None:
        settings = replace(settings, threshold=_NO_DRIFT, noise=0.0, policy="paper")
        settings.simulator(headless=settings.headless).require_reachable()
        job = load_job(as_scene(source))
        hands = cast(Cell, job.cell).hands
        self._human = agent or next(iter(hands), "")
        if self._human not in hands:
            raise InputError(f"--agent: {unknown('human', self._human, hands)}" if agent else "the scene has no human")
        self.profile = profile or personal_profile(job.name)
        # Read now, as a fault in it must show before the person plays.
        self._stored = read_profile(self.profile) if self.profile.exists() else Profile()
        live = open_live_setup(settings, [self._human], progress, _SPEED)
        if settings.human != "scripted" and not (live and live.players):
            raise InputError(
                "there is no gamepad or window for a person to play with; --human scripted times the stand-in"
            )
        run = Run(lambda: replace(job, problem=_assign_all_to(self._human, job.problem)), settings, progress)
        self.scene_run = SceneRun(run, settings, live)

    def save(self) -> None:
        """Add the times of the finished run to what the profile already holds."""
        times, known = {}, self.scene_run.run.job.problem.by_name
        factor = self.scene_run.cell.hands[self._human].human.time_factor
        for task in finished_tasks(self.scene_run.run.dispatcher.log.events):
            if self._human in task["agents"] and self._human in known[task["name"]].duration:
                seconds = round(factor * (task["end"] - task["start"]), 2)
                times[task["name"]] = {"duration": {self._human: seconds}}
        write_atomically(
            self.profile, self._stored.then(Profile(times), self.scene_run.run.job.problem.by_name).to_json()
        )


def _assign_all_to(human: str, problem: Problem) -> Problem:
    tasks = [
        replace(
            task,
            duration={human: task.duration[human]} if human in task.duration and task.crew == 1 else task.duration,
            supervision_quality={},
        )
        for task in problem.tasks
    ]
    return replace(problem, tasks=tasks, min_quality=0.0)
