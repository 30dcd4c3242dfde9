"""Check a scene or a problem before a run, and export a scene."""

from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

from cosim.api.listening import Listener
from cosim.errors import CosimError, InfeasibleError, InputError
from cosim.files.loading import Job, JobSource, as_scene, load_cell, load_job
from cosim.files.starters import default_scene
from cosim.model.problem import Problem
from cosim.model.quality import can_reach_minimum, describe_shortfall
from cosim.model.task import Task
from cosim.model.timing import in_order, predecessors
from cosim.reports.table import ResultTable
from cosim.simulators.settings import SimulatorSettings
from cosim.storage.documents import naming, write_atomically


@dataclass(frozen=True, repr=False)
class CheckResult:
    """What `check_scene` found. It is true if there are no faults.

    Attributes:
        problem: The problem that there is to plan, or None if there are faults.
        error: The error that a run would raise: an `InputError` for a key or the layout, else an `InfeasibleError`.
        warnings: The warnings that were logged while the file was read.
        understood: Lines that say how a file was read. For a task table they give its agents, its units and what
            was left out, and for a robot's file its joints, flange and gripper.
    """

    problem: Problem | None
    error: CosimError | None
    warnings: tuple[str, ...] = ()
    understood: tuple[str, ...] = ()

    @property
    def faults(self) -> list[str]:
        """The faults, each of which names the key or task and says what to change."""
        return str(self.error).split("\n  ") if self.error else []

    def __bool__(self) -> bool:
        return self.error is None

    def duration_table(self) -> ResultTable:
        """Return a table of seconds by task and agent, with None where the agent cannot do the task.

        Each crew with a time of its own has a column too, and waits and milestones have one called "nobody".
        The table is empty if there are faults.
        """
        agents, tasks = ([a.name for a in self.problem.agents], self.problem.tasks) if self.problem else ([], [])
        times = [_by_crew(task, agents) for task in tasks]
        crews = list(dict.fromkeys([*((agent,) for agent in agents), *(crew for each in times for crew in each)]))
        rows = [(task.name, *map(each.get, crews)) for task, each in zip(tasks, times, strict=True)]
        return ResultTable.of(("task", *(f"{'+'.join(map(str, crew)) or 'nobody'} (s)" for crew in crews)), rows)

    def __repr__(self) -> str:
        if self.problem is None:
            return "\n".join(self.faults)
        return f"no faults in {len(self.problem.tasks)} tasks for {len(self.problem.agents)} agents"


def check_scene(
    scene: JobSource = None,
    *,
    picture: str | PathLike[str] | None = None,
    encoding: str | None = None,
    columns: Mapping[str, str] | None = None,
    sheet: str | None = None,
) -> CheckResult:
    """Find unreachable goals, overlaps, unsupported parts, cycles and qualities that cannot be met.

    Args:
        scene: A `Scene`, a `Problem`, or the path of either or of a task table. By default it is the paper's assembly.
        picture: A .png file to draw the cell in, with its first fault if it has any.
        encoding: The file's code page, as for `load_problem`.
        columns: What a task table's columns hold, as for `load_problem`.
        sheet: The name of the workbook's sheet that has the tasks.

    Returns:
        The faults and warnings, and the problem if there is no fault.

    Raises:
        InputError: A picture was asked for, and the scene's keys are too wrong to draw it.
    """
    if picture is not None and Path(picture).suffix.lower() != ".png":
        raise InputError(f"--picture: '{picture}' must end in .png")
    with Listener(None) as listener:
        cell = None
        if picture is not None:
            scene = as_scene(scene, encoding)
            cell = load_cell(scene)
        understood: tuple[str, ...] = ()
        try:
            job = load_job(scene, encoding=encoding, columns=columns, sheet=sheet, cell=cell)
            understood = job.understood
            problem, error = _checked(job), None
        except (InputError, InfeasibleError) as fault:
            problem, error = None, fault
        if cell and picture is not None:
            from cosim.reports.cell_picture import draw_cell

            write_atomically(Path(picture), draw_cell(cell, str(error or "")))
    return CheckResult(problem, error, tuple(dict.fromkeys(listener.warnings)), understood)


def _by_crew(task: Task, agents: list[str]) -> dict[tuple[str, ...], float]:
    alone: dict[tuple[str, ...], float] = {(agent,): seconds for agent, seconds in task.duration.items()}
    return alone | {tuple(sorted(crew.agents, key=agents.index)): crew.duration for crew in task.crews}


def _checked(job: Job) -> Problem:
    with naming(job.path):
        in_order(predecessors(job.problem))
        if faults := [fault for task in job.problem.tasks if (fault := _fault(job.problem, task))]:
            raise InfeasibleError("\n  ".join(faults))
    return job.problem


def _fault(problem: Problem, task: Task) -> str | None:
    if not task.crew:
        return None
    try:
        reaches = can_reach_minimum(problem, task)
    except InfeasibleError as error:
        return str(error)
    return None if reaches else describe_shortfall(problem, task)


def export_scene(scene: Path | None, out: Path | None, simulator: SimulatorSettings) -> Path:
    """Build the cell in CoppeliaSim, save it, and return the file; by default one named after the scene."""
    if out and out.suffix.lower() != ".ttt":
        raise InputError(f"--out: '{out}' must end in .ttt")
    simulator.require_reachable()

    from cosim.simulators.coppelia import workspace

    scene = scene or default_scene()
    out = out or Path(scene.with_suffix(".ttt").name)
    if out.exists():
        raise InputError(f"{out}: exists already, and may hold your own edits; remove it or choose another --out")
    cell = load_cell(scene)
    with simulator.connection() as connection:
        write_atomically(out, workspace.export(connection, cell.blueprint))
    return out
