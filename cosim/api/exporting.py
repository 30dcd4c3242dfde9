"""A cell as a CoppeliaSim scene file."""

from pathlib import Path

from cosim.errors import InputError
from cosim.simulators.settings import SimulatorSettings


def export_scene(scene: Path | None, out: Path | None, simulator: SimulatorSettings) -> Path:
    """Build the cell in CoppeliaSim, save it, and return the file; by default one named after the scene."""
    if out and out.suffix.lower() != ".ttt":
        raise InputError(f"--out: '{out}' must end in .ttt")
    simulator.require_reachable()

    from cosim.files.loading import load_cell
    from cosim.files.starters import default_scene
    from cosim.simulators.coppelia import workspace
    from cosim.storage.documents import write_atomically

    scene = scene or default_scene()
    out = out or Path(scene.with_suffix(".ttt").name)
    if out.exists():
        raise InputError(f"{out}: exists already, and may hold your own edits; remove it or choose another --out")
    cell = load_cell(scene)
    with simulator.connection() as connection:
        write_atomically(out, workspace.export(connection, cell.blueprint))
    return out
