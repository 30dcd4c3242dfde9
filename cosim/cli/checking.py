"""`cosim check`."""

from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING

from cosim.allocation.modes import can_reach_minimum, describe_shortfall
from cosim.allocation.precedence import in_order
from cosim.allocation.problem import Problem, Task
from cosim.allocation.schedule import predecessors
from cosim.cli.console import console, print_table
from cosim.errors import InfeasibleError
from cosim.files.documents import naming, write_atomically
from cosim.files.loading import default_scene, load, load_cell

if TYPE_CHECKING:
    from cosim.cell.cell import Cell

_MOST_ROWS = 100


def check_file(file: Path | None, picture: Path | None) -> None:
    file = file or default_scene()
    if picture:
        _draw(load_cell(file), picture)
    with console.status("Checking"):
        problem = load(file).problem
    with naming(file):
        in_order(predecessors(problem))
        if faults := [fault for task in problem.tasks if (fault := _fault(problem, task))]:
            raise InfeasibleError("\n  ".join(faults))
    agents = [agent.name for agent in problem.agents]
    seconds = [[t.name, *(f"{t.duration[a]:.1f}" if a in t.duration else "-" for a in agents)] for t in problem.tasks]
    if len(seconds) <= _MOST_ROWS:
        print_table([["task", *(f"{agent} (s)" for agent in agents)], *seconds])
    print(f"{file}: no faults in {len(seconds)} tasks for {len(agents)} agents")


def _fault(problem: Problem, task: Task) -> str | None:
    try:
        reaches = can_reach_minimum(problem, task)
    except InfeasibleError as error:
        return str(error)
    return None if reaches else describe_shortfall(problem, task)


def _draw(cell: "Cell", picture: Path) -> None:
    from cosim.reports.snapshots import png
    from cosim.worlds.mujoco.world import MujocoWorld

    with closing(MujocoWorld(cell.blueprint)) as world:
        write_atomically(picture, png(world))
    console.print(f"picture: {picture}")
