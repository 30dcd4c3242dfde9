"""Find what is wrong with a scene or a problem before a run."""

from contextlib import closing
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

from cosim.api.listening import listening
from cosim.errors import CosimError, InfeasibleError, InputError
from cosim.files.loading import JobSource, as_scene, load_cell, load_job
from cosim.model.precedence import in_order, predecessors
from cosim.model.problem import Problem
from cosim.model.quality import can_reach_minimum, describe_shortfall
from cosim.model.task import Task
from cosim.reports.table import ResultTable
from cosim.storage.documents import naming, write_atomically


@dataclass(frozen=True, repr=False)
class CheckResult:
    """What `check_scene` found. It is true if there are no faults.

    Attributes:
        problem: What there is to plan; None if there are faults.
        error: What a run would raise: an `InputError` for a key or the layout, else an `InfeasibleError`.
        warnings: What was logged while the file was read.
    """

    problem: Problem | None
    error: CosimError | None
    warnings: tuple[str, ...] = ()

    @property
    def faults(self) -> list[str]:
        """Each names the key or task, and says what to change."""
        return str(self.error).split("\n  ") if self.error else []

    def __bool__(self) -> bool:
        return self.error is None

    def duration_table(self) -> ResultTable:
        """Seconds by task and agent, with None where the agent cannot do it. It is empty if there are faults."""
        agents, tasks = ([a.name for a in self.problem.agents], self.problem.tasks) if self.problem else ([], [])
        rows = [(task.name, *map(task.duration.get, agents)) for task in tasks]
        return ResultTable.of(("task", *(f"{agent} (s)" for agent in agents)), rows)

    def __repr__(self) -> str:
        if self.problem is None:
            return "\n".join(self.faults)
        return f"no faults in {len(self.problem.tasks)} tasks for {len(self.problem.agents)} agents"


def check_scene(scene: JobSource = None, *, picture: str | PathLike[str] | None = None) -> CheckResult:
    """Find unreachable goals, overlaps, unsupported parts, cycles and qualities that cannot be met.

    Args:
        scene: A `Scene`, a `Problem` or the path of either; by default the paper's assembly.
        picture: A .png file to draw the cell in, whether or not its layout has faults. Wrong keys then raise.
    """
    if picture is not None and Path(picture).suffix.lower() != ".png":
        raise InputError(f"--picture: '{picture}' must end in .png")
    with listening(None) as listener:
        if picture is not None:
            _draw(scene, Path(picture))
        try:
            problem, error = _checked(scene), None
        except (InputError, InfeasibleError) as fault:
            problem, error = None, fault
    return CheckResult(problem, error, tuple(dict.fromkeys(listener.warnings)))


def _checked(source: JobSource) -> Problem:
    job = load_job(source)
    with naming(job.path):
        in_order(predecessors(job.problem))
        if faults := [fault for task in job.problem.tasks if (fault := _fault(job.problem, task))]:
            raise InfeasibleError("\n  ".join(faults))
    return job.problem


def _fault(problem: Problem, task: Task) -> str | None:
    try:
        reaches = can_reach_minimum(problem, task)
    except InfeasibleError as error:
        return str(error)
    return None if reaches else describe_shortfall(problem, task)


def _draw(source: JobSource, picture: Path) -> None:
    from cosim.files.pictures import png
    from cosim.simulators.mujoco.simulator import MujocoSimulator

    with closing(MujocoSimulator(load_cell(as_scene(source)).blueprint)) as simulator:
        write_atomically(picture, png(simulator))
