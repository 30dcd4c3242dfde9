"""A run of a scene: who steers the hands, which simulator steps, and what is recorded so that it can be run again."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from cosim.control.policies import PolicyChoice, is_built_in, policy_name
from cosim.control.profiles import Profile, personal_profile, read_profile
from cosim.errors import CosimError, InputError, unknown
from cosim.execution.run.physical import PhysicalRun
from cosim.execution.run.progress import OnProgress, Progress
from cosim.execution.run.recording import Run
from cosim.execution.run.settings import RunSettings
from cosim.files import run_folder
from cosim.files.loading import Job, SceneSource, as_scene, load_job
from cosim.files.problem_file import parse_problem
from cosim.files.run_folder import finished_tasks
from cosim.files.scene_file import Scene, description_of, store_scene
from cosim.files.trace import TraceWriter
from cosim.model.problem import Problem
from cosim.scene.cell import Cell
from cosim.simulators.protocol import Simulator, png
from cosim.storage.documents import naming, read_document, write_atomically
from cosim.teleop.operators import InputWriter, NoOperator, Operator, read_input

if TYPE_CHECKING:
    from cosim.execution.player.live import LiveSetup
    from cosim.teleop.session import Session

_LOOP = ("seed", "solver", "time_limit", "threshold", "smoothing", "switching_cost", "change_interval", "fatigue")
_IN_THE_FOLDER = (*_LOOP, "attempts", "noise", "allow_refusal", "events", "profiles", "method", "human")
_NO_DRIFT = 1e9
"""A threshold that is never reached: the person's times are meant to differ from the estimates."""
_SPEED = 16
"""Times real time, while the arms do the rest."""


@dataclass(frozen=True)
class SceneRun:
    """A run of a scene, in real time if it is `live`. Without that or a `recorded` operator, all is scripted."""

    run: Run
    settings: RunSettings
    live: "LiveSetup | None" = None
    recorded: Operator | None = None

    @property
    def cell(self) -> Cell:
        return cast(Cell, self.run.job.cell)

    def execute(self) -> None:
        """Run to the end. Raise `CosimError` if the run fails or is blocked; the folder has its summary even then."""
        run, cell, settings = self.run, self.cell, self.settings
        with ExitStack() as stack:
            session: Session | None = None
            opening = settings.simulator(headless=settings.headless).open
            simulator = stack.enter_context(opening(cell.blueprint, lambda: session.idle() if session else None))
            # Taken first, so that a machine that cannot render says so before the run starts.
            first_picture = png(simulator) if settings.snapshots else None
            if self.live:
                session = stack.enter_context(self.live.session(run, cell, simulator))
            operator = session or self.recorded or NoOperator()
            if cell.hands and isinstance(operator, NoOperator):
                run.tell("; ".join(f"{name} is scripted" for name in cell.hands))
            physical = PhysicalRun(cell, simulator, run.dispatcher, settings, operator)
            if session:
                session.show_plan(physical.observe)
            try:
                self._record(physical, simulator, operator, first_picture)
            except CosimError:
                if session:
                    session.show_result()
                raise
            if session:
                session.show_result()

    def _record(self, physical: PhysicalRun, simulator: Simulator, operator: Operator, picture: bytes | None) -> None:
        run, effectors = self.run, physical.driver.effectors
        with run.recording(self.settings.sim, simulator.description, lambda: simulator.state.time) as folder:
            store_scene(cast(Scene, run.job.scene), folder / run_folder.SCENE)
            with closing(TraceWriter(folder, self.cell.blueprint)) as trace:
                trace.append(simulator.state)
                inputs = InputWriter(folder, operator.live, settings_to_record(self.settings, run.policy))
                physical.after_tick.append(lambda: trace.append(simulator.state))
                physical.after_tick.append(lambda: inputs.append(effectors.inputs, physical.computation, operator.live))
                if picture:
                    physical.after_tick.append(_snapshots(folder, simulator, physical, picture))
                physical.run()


def prepare_scene_run(source: SceneSource, settings: RunSettings, progress: OnProgress) -> SceneRun:
    """Read the scene, open the devices, and make the first plan."""
    if folder := settings.recorded:
        operator, stored = read_input(folder)
        settings = with_recorded_settings(settings, stored, has_scene=source is not None)
        progress(Progress("planning", f"{' and '.join(operator.live)} as recorded in {folder}"))
        return SceneRun(Run(lambda: load_recorded_job(folder), settings, progress), settings, recorded=operator)
    scene, profiles = as_scene(source), settings.profiles
    live = open_live_setup(settings, [human.name for human in description_of(scene).humans], progress)
    if live and live.players and (own := personal_profile(scene.name)).exists():
        progress(Progress("planning", f"Using the task times in {own}"))
        profiles = [own, *profiles]
    run = Run(
        lambda: load_job(scene, events=settings.events, profiles=profiles, method=settings.method), settings, progress
    )
    return SceneRun(run, settings, live)


def open_live_setup(
    settings: RunSettings, humans: Sequence[str], progress: OnProgress, speed: int = 1
) -> "LiveSetup | None":
    """Open the devices, or return None if nobody plays or watches."""
    if settings.headless and settings.human in ("auto", "scripted"):
        return None
    from cosim.execution.player.live import LiveSetup

    live = LiveSetup(settings, humans, speed)
    if not live.is_attended:
        progress(Progress("planning", "There is no display, so this runs as if --headless."))
    return live if live.is_attended else None


def _snapshots(folder: Path, simulator: Simulator, physical: PhysicalRun, first: bytes) -> Callable[[], None]:
    """Return a function for each tick that takes a picture whenever another part is finished."""
    taken = {0}
    write_atomically(folder / run_folder.SNAPSHOTS / "0000.png", first)

    def watch() -> None:
        if (finished := len(physical.driver.workpieces.finished & physical.driver.cell.goals.keys())) not in taken:
            taken.add(finished)
            write_atomically(folder / run_folder.SNAPSHOTS / f"{finished:04}.png", png(simulator))

    return watch


def settings_to_record(settings: RunSettings, chosen: PolicyChoice) -> dict[str, Any]:
    policy = {} if chosen == "paper" else {"policy": policy_name(chosen), "attempts": settings.attempts}
    physics = {"noise": settings.noise, "may_refuse": settings.allow_refusal}
    return {"loop": {name: getattr(settings, name) for name in _LOOP} | policy, "physics": physics}


def with_recorded_settings(settings: RunSettings, stored: Mapping[str, Any], *, has_scene: bool) -> RunSettings:
    """Return the settings of the session that `stored` describes. Raise `InputError` if others are given too."""
    if has_scene or any(getattr(settings, name) != getattr(RunSettings, name) for name in _IN_THE_FOLDER):
        raise InputError("--recorded brings its own scene, human, seed and settings; give none of them with it")
    with naming(settings.recorded), run_folder.well_formed():
        loop, physics = {**stored["loop"]}, {**stored["physics"]}
        played, given = loop.pop("policy", "paper"), policy_name(settings.policy or "paper")
        # A name in a stored file must not make cosim import anything, so a user's policy has to be given again.
        if given.rpartition(":")[2] != str(played).rpartition(":")[2] and not (
            given == "paper" and is_built_in(played)
        ):
            raise InputError(f"was played with the policy {played}; give that as --policy")
        recorded = {name: loop[name] for name in (*_LOOP, "attempts") if name in loop}
        recorded |= {"noise": physics.get("noise", 1.0), "allow_refusal": physics.get("may_refuse", False)}
        return replace(settings, **recorded, policy=played if is_built_in(played) else settings.policy, headless=True)


def load_recorded_job(folder: Path) -> Job:
    """Return a recorded session's job, with the estimates that it had, which may have come from a profile."""
    events, profile = folder / run_folder.TIMETABLE, folder / run_folder.PROFILE
    scene = as_scene(folder / run_folder.SCENE)
    job = load_job(scene, events=events if events.exists() else None, profiles=[profile] if profile.exists() else [])
    document = read_document(folder / run_folder.PROBLEM)
    with naming(folder / run_folder.PROBLEM):
        problem = parse_problem(document)
    if job.unprofiled:
        return replace(job, unprofiled=replace(job.unprofiled, method=problem.method))
    return replace(job, problem=problem)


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
