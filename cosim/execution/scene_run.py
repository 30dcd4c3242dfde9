"""A run of a scene: who steers the hands, which simulator steps, and what is recorded at each tick."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, cast

from cosim.control.profiles import personal_profile
from cosim.errors import CosimError
from cosim.execution.physical import PhysicalRun
from cosim.execution.progress import OnProgress, Progress
from cosim.execution.rerun import load_recorded_job, settings_to_record, with_recorded_settings
from cosim.execution.run import Run
from cosim.execution.settings import RunSettings
from cosim.files import run_folder
from cosim.files.loading import SceneSource, as_scene, load_job
from cosim.files.scene_file import Scene, description_of, store_scene
from cosim.files.trace import TraceWriter
from cosim.scene.cell import Cell
from cosim.simulators.protocol import Simulator, png
from cosim.storage.documents import write_atomically
from cosim.teleop.operators import InputWriter, NoOperator, Operator, read_input

if TYPE_CHECKING:
    from cosim.execution.player.live import LiveSetup
    from cosim.teleop.session import Session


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
