"""`cosim run`."""

from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from cosim.cli.console import console
from cosim.cli.runs import Run
from cosim.cli.simulators import Simulator
from cosim.errors import CosimError
from cosim.files import run_folder
from cosim.files.documents import write_atomically
from cosim.files.input_log import InputWriter
from cosim.files.trace import TraceWriter
from cosim.operator.protocol import Nobody, Operator
from cosim.reports.snapshots import png
from cosim.studies.physical import PhysicalRun
from cosim.worlds.protocol import World

if TYPE_CHECKING:
    from cosim.cli.people import People
    from cosim.operator.session import Session


@dataclass(frozen=True)
class PhysicsOptions:
    noise: float = 1.0
    may_refuse: bool = False


def run_physical(
    run: Run,
    simulator: Simulator,
    options: PhysicsOptions,
    people: "People | None",
    *,
    recorded: Operator | None = None,
    snapshots: bool = False,
) -> None:
    """With `people` it runs in real time. With neither them nor a `recorded` session, every human is scripted."""
    cell, steering = run.cell, run.steering
    with ExitStack() as stack:
        session: Session | None = None
        world = stack.enter_context(simulator.world(cell.blueprint, lambda: session.idle() if session else None))
        # Taken first, so that a machine that cannot render says so before the run starts.
        first_picture = png(world) if snapshots else None
        if people:
            session = stack.enter_context(people.session(cell, steering, world, simulator, options.may_refuse))
        operator = session or recorded or Nobody()
        if cell.hands and isinstance(operator, Nobody):
            console.print("; ".join(f"{name} is scripted" for name in cell.hands))
        physical = PhysicalRun(cell, world, steering, seed=run.options.seed, operator=operator, **asdict(options))
        if session:
            session.show_plan(physical.glimpse)
        try:
            with (
                run.recorded(simulator.name, world.description, lambda: world.state.time) as folder,
                ExitStack() as files,
            ):
                write_atomically(folder / run_folder.SCENE, run.source.text)
                trace = files.enter_context(closing(TraceWriter(folder, cell.blueprint)))
                trace.append(world.state)
                settings = {"loop": asdict(run.options), "physics": asdict(options)}
                inputs = InputWriter(folder, operator.live, settings)
                physical.after_tick.append(lambda: trace.append(world.state))
                physical.after_tick.append(
                    lambda: inputs.append(physical.floor.effectors.inputs, physical.thinking, operator.live)
                )
                if first_picture:
                    physical.after_tick.append(_photographer(folder, world, physical, first_picture))
                physical.run()
        except CosimError:
            if session:
                session.show_result()
            raise
        if session:
            session.show_result()


def _photographer(folder: Path, world: World, physical: PhysicalRun, first: bytes) -> Callable[[], None]:
    """Takes a picture whenever another part is finished."""
    taken = {0}
    write_atomically(folder / run_folder.SNAPSHOTS / "0000.png", first)

    def watch() -> None:
        if (finished := len(physical.floor.standing)) not in taken:
            taken.add(finished)
            write_atomically(folder / run_folder.SNAPSHOTS / f"{finished:04}.png", png(world))

    return watch
