"""`cosim run`."""

import io
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import cast

from cosim.cell.cell import Cell
from cosim.cli.console import console
from cosim.cli.runs import LoopOptions, Run
from cosim.cli.simulators import Simulator
from cosim.files import run_folder
from cosim.files.documents import write_atomically
from cosim.files.trace import TraceWriter
from cosim.studies.physical import PhysicalRun
from cosim.worlds.protocol import World

_PICTURE = (1280, 720)


@dataclass(frozen=True)
class PhysicsOptions:
    simulator: Simulator
    noise: float
    snapshots: bool


def run_physical(scene: Path | None, loop: LoopOptions, options: PhysicsOptions) -> None:
    run = Run(scene, loop, needs_scene=True)
    cell = cast(Cell, run.source.cell)
    with options.simulator.world(cell.blueprint) as world:
        # Taken first, so that a machine that cannot render says so before the run starts.
        first_picture = _png(world) if options.snapshots else None
        if cell.hands:
            console.print("The human is scripted.")
        with (
            run.recorded(options.simulator.name, world.description, lambda: world.state.time) as folder,
            closing(TraceWriter(folder, cell.blueprint, tuple(cell.hands))) as trace,
        ):
            write_atomically(folder / run_folder.SCENE, run.source.text)
            physical = PhysicalRun(cell, world, run.coordinator, run.journal, loop.seed, options.noise)
            trace.append(world.state, {})
            pictured = 0
            if first_picture:
                write_atomically(folder / run_folder.SNAPSHOTS / "0000.png", first_picture)
            for _ in physical.ticks():
                trace.append(world.state, physical.floor.inputs)
                if options.snapshots and len(physical.floor.standing) > pictured:
                    pictured = len(physical.floor.standing)
                    write_atomically(folder / run_folder.SNAPSHOTS / f"{pictured:04}.png", _png(world))


def _png(world: World) -> bytes:
    from PIL import Image

    buffer = io.BytesIO()
    Image.fromarray(world.picture(*_PICTURE)).save(buffer, "PNG")
    return buffer.getvalue()
