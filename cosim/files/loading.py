"""Open whichever the user names: a problem, a scene, or nothing for the paper's assembly."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cosim.allocation.groups import make_task, validate_groups
from cosim.allocation.precedence import in_order
from cosim.allocation.problem import Problem
from cosim.allocation.schedule import predecessors
from cosim.errors import InputError
from cosim.files.documents import checked, naming, parse, parse_document, read_document
from cosim.files.events_file import EventsFile, changes
from cosim.files.problem_file import ProblemFile, TaskEntry, parse_problem
from cosim.files.profiles import with_profile
from cosim.files.sheets import SUFFIXES
from cosim.files.task_table import read_task_table
from cosim.files.text import read_text
from cosim.loop.threshold import DRIFT_THRESHOLD
from cosim.loop.timetable import Change

if TYPE_CHECKING:
    from cosim.cell.cell import Cell
    from cosim.cell.scene import Part

_SCENE_KEYS = {"parts", "arms", "humans", "tables"}
_NO_SCENE = "is not a scene, as it has no parts; `cosim simulate` runs a problem without physics"
_PART_KEYS = {"size", "mass", "start", "goal"}


@dataclass(frozen=True)
class Source:
    """A file as it was read, and the problem it yields. `cell` is None unless it is a scene."""

    path: Path
    text: str
    problem: Problem
    cell: "Cell | None" = None
    changes: tuple[Change, ...] = ()
    events: dict[str, Any] | None = None
    """The events file that `changes` came from."""

    @property
    def name(self) -> str:
        return self.cell.scene.name if self.cell else self.path.stem

    def threshold(self, chosen: float | None) -> float:
        """The limit on delta: the one chosen, else the scene's, else the paper's."""
        if chosen is not None:
            return chosen
        return self.cell.scene.drift_threshold if self.cell else DRIFT_THRESHOLD

    @property
    def note(self) -> str:
        return self.cell.scene.note if self.cell else ""


@dataclass
class _Arrivals:
    path: Path
    document: dict[str, Any] | None = None
    file: EventsFile = field(default_factory=lambda: EventsFile(events=()))
    names: dict[int, list[str]] = field(default_factory=dict)
    tasks: list[TaskEntry] = field(default_factory=list)
    parts: "list[Part]" = field(default_factory=list)


def load_problem(path: str | PathLike[str] | None = None) -> Problem:
    """The problem in a file, or the one a scene yields; by default the paper's assembly."""
    return load(None if path is None else Path(path)).problem


def default_scene() -> Path:
    package = Path(__file__).parent.parent
    in_wheel = package / "scenes" / "assembly.toml"
    return in_wheel if in_wheel.exists() else package.parent / "scenes" / "assembly.toml"


def load(
    path: Path | None,
    *,
    needs_scene: bool = False,
    events: Path | None = None,
    profiles: Sequence[Path] = (),
    method: str | None = None,
) -> Source:
    path = path or default_scene()
    with naming(path):
        text = "" if _is_table(path) else read_text(path)
        document = checked(read_task_table(path)) if _is_table(path) else parse_document(text, path.suffix)
        is_scene = _is_scene(document)
        if needs_scene and not is_scene:
            raise InputError(_NO_SCENE)
    arrivals = _read_arrivals(events, is_scene) if events else _Arrivals(path)
    cell = _cell(path, document, arrivals) if is_scene else None
    with naming(path):
        if cell:
            from cosim.cell.estimates import derive_problem

            whole = derive_problem(cell)
        else:
            whole = parse_problem(document)
    with naming(arrivals.path):
        if arrivals.tasks:
            groups = cell.scene.groups if cell else parse(ProblemFile, document).groups
            validate_groups(groups, "tasks", arrivals.tasks, whole.agents)
            timed = [make_task(entry, groups, entry.duration, entry.location) for entry in arrivals.tasks]
            whole = replace(whole, tasks=(*whole.tasks, *timed))
            in_order(predecessors(whole))  # refuses a cycle before the run
    for profile in profiles:
        whole = with_profile(whole, profile)
    with naming(arrivals.path):
        due = changes(arrivals.file, arrivals.names, whole)
    late = {task.name for change in due for task in change.tasks}
    tasks = tuple(task for task in whole.tasks if task.name not in late)
    problem = replace(whole, tasks=tasks, method=str(method or whole.method))
    return Source(path, text, problem, cell, due, arrivals.document)


def load_cell(path: Path, events: Path | None = None) -> "Cell":
    document = {} if _is_table(path) else read_document(path)
    if not _is_scene(document):
        raise InputError(f"{path}: {_NO_SCENE}")
    return _cell(path, document, _read_arrivals(events, True) if events else _Arrivals(path))


def _is_table(path: Path) -> bool:
    return path.suffix.lower() in SUFFIXES


def _is_scene(document: dict[str, Any]) -> bool:
    return "tasks" not in document and not _SCENE_KEYS.isdisjoint(document)


def _cell(path: Path, document: dict[str, Any], arrivals: _Arrivals) -> "Cell":
    from cosim.cell.cell import Cell
    from cosim.cell.scene import Scene

    with naming(path):
        scene = parse(Scene, document)
    with naming(arrivals.path):
        if arrivals.parts:
            scene = parse(Scene, {**dict(scene), "parts": (*scene.parts, *arrivals.parts)})
        return Cell(scene, {part.name for part in arrivals.parts})


def _read_arrivals(path: Path, is_scene: bool) -> _Arrivals:
    document = read_document(path)
    with naming(path):
        arrivals = _Arrivals(path, document, parse(EventsFile, document))
        for index, event in enumerate(arrivals.file.events):
            for entry in event.tasks:
                where = f"events[{index}].tasks['{entry.get('name', '')}']"
                if is_scene and not _PART_KEYS.isdisjoint(entry):
                    from cosim.cell.scene import Part

                    arrivals.parts.append(part := parse(Part, entry, where))
                    arrivals.names.setdefault(index, []).append(part.name)
                else:
                    arrivals.tasks.append(task := parse(TaskEntry, entry, where))
                    arrivals.names.setdefault(index, []).append(task.name)
    return arrivals
