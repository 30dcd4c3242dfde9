"""`cosim export`."""

from pathlib import Path
from typing import Annotated

import typer

from cosim.cli.options import Host, Launch, Port, SceneFile
from cosim.cli.simulators import Simulator
from cosim.errors import InputError


def export(
    scene: SceneFile = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE.ttt", help="By default, named after the scene.")] = None,
    host: Host = None,
    port: Port = None,
    launch: Launch = False,
) -> None:
    """Build a scene in CoppeliaSim and save it as a .ttt file."""
    simulator = Simulator("coppelia", host, port, launch, headless=True)
    if out and out.suffix.lower() != ".ttt":
        raise InputError(f"--out: '{out}' must end in .ttt")
    simulator.require_reachable()

    from cosim.files.documents import write_atomically
    from cosim.files.loading import default_scene, load_cell
    from cosim.worlds.coppelia import workspace

    scene = scene or default_scene()
    out = out or Path(scene.with_suffix(".ttt").name)
    if out.exists():
        raise InputError(f"{out}: exists already, and may hold your own edits; remove it or choose another --out")
    cell = load_cell(scene)
    with simulator.connection() as connection:
        write_atomically(out, workspace.export(connection, cell.blueprint))
    print(out)
