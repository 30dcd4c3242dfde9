"""Open whichever the user names: a problem, a task table, a scene, or nothing for the paper's assembly."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cosim.control.profiles import Profile, read_profile, unused_evidence
from cosim.control.timetable import ScheduledEvent
from cosim.errors import InputError
from cosim.files.events_file import EventsFile, changes
from cosim.files.problem_file import ProblemFile, TaskEntry, make_problem, parse_problem
from cosim.files.scene_file import Scene, description_of, is_scene, parse_part, read_scene, scene_from
from cosim.files.starters import default_scene
from cosim.files.tables import is_table
from cosim.model.entries import Tables, validate_groups, warn_of_unused_setups
from cosim.model.problem import DRIFT_THRESHOLD, Problem
from cosim.model.timing import in_order, predecessors
from cosim.storage.documents import checked, naming, parse, parse_document, read_document
from cosim.storage.text import read_text

if TYPE_CHECKING:
    from cosim.scene.cell import Cell
    from cosim.scene.description import Part

SceneSource = Scene | str | PathLike[str] | None
"""A scene, the path of one, or None for the paper's assembly."""
JobSource = Problem | SceneSource
"""A `SceneSource`, a problem, or the path of a problem or task table."""

_PART_KEYS = {"size", "mesh", "mass", "start", "goal"}

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Job:
    """All that a run is given to do."""

    path: Path | None
    """The file that it came from, for messages, or None if it was made in Python."""
    problem: Problem
    """The tasks that are there from the start, with the values of `profile`."""
    scene: Scene | None = None
    """The scene that it came from, if any."""
    cell: "Cell | None" = None
    """The cell that was built from that scene."""
    changes: tuple[ScheduledEvent, ...] = ()
    """The events that are due later."""
    events: dict[str, Any] | None = None
    """The content of the events file, to store with a run."""
    profile: Profile = field(default_factory=Profile)
    """All its profiles in one."""
    unprofiled: Problem | None = None
    """The problem without the profile's values, or None if there is no profile."""
    understood: tuple[str, ...] = ()
    """Lines that say how a task table or a robot's file was read."""
    groups: dict[str, Tables] = field(default_factory=dict)
    """The groups that later tasks may belong to."""

    @property
    def default_policy(self) -> str:
        return self.cell.scene.default_policy if self.cell else "paper"

    @property
    def name(self) -> str:
        if self.scene:
            return self.scene.name
        return self.path.stem if self.path else "problem"

    @property
    def note(self) -> str:
        return self.cell.scene.note if self.cell else ""

    def threshold(self, chosen: float | None) -> float:
        """Return the limit on delta: the one chosen, else the scene's, else the paper's."""
        if chosen is not None:
            return chosen
        return self.cell.scene.drift_threshold if self.cell else DRIFT_THRESHOLD


@dataclass
class _Arrivals:
    """The tasks and parts that an events file brings. `names` has them by the event's position."""

    path: Path | None
    document: dict[str, Any] | None = None
    file: EventsFile = field(default_factory=lambda: EventsFile(events=()))
    names: dict[int, list[str]] = field(default_factory=dict)
    tasks: list[TaskEntry] = field(default_factory=list)
    parts: "list[Part]" = field(default_factory=list)


def load_problem(
    path: SceneSource = None,
    *,
    encoding: str | None = None,
    columns: Mapping[str, str] | None = None,
    sheet: str | None = None,
) -> Problem:
    """Read a problem from a problem file or a task table, or work it out from a scene.

    Args:
        path: A TOML, JSON, CSV or xlsx file, or a `Scene`. By default it is the paper's assembly.
        encoding: The file's code page, such as "cp1251", if it is not Unicode.
        columns: What a task table's columns hold, by heading, as in `{"Dauer": "duration (days)", "Notiz": "skip"}`.
        sheet: The name of the workbook's sheet that has the tasks.

    Raises:
        InputError: The file cannot be read, or something in it is wrong. The message names the key or the cell.
        InfeasibleError: No agent can do one of a scene's tasks.
    """
    return load_job(path, encoding=encoding, columns=columns, sheet=sheet).problem


def load_job(
    source: JobSource,
    *,
    events: Path | None = None,
    profiles: Sequence[Path] = (),
    method: str | None = None,
    encoding: str | None = None,
    columns: Mapping[str, str] | None = None,
    sheet: str | None = None,
    cell: "Cell | None" = None,
) -> Job:
    """Read a job with its events and profiles. Pass the scene's `cell` if it has been built already."""
    _require_table_options(source, columns, sheet)
    path, content, groups, understood = _open(source, encoding, columns, sheet)
    scene = content if isinstance(content, Scene) else None
    arrivals = _read_arrivals(events, scene) if events else _Arrivals(path)
    if isinstance(content, Scene):
        from cosim.motion.problem import derive_problem

        cell = cell or _build_cell(content, arrivals)
        understood = tuple(arm.summary for arm in cell.scene.arms if arm.file)
        with naming(path):
            content = derive_problem(cell)
    whole = _with_timed_tasks(content, arrivals, groups)
    warn_of_unused_setups(whole, groups)
    profile = _read_profiles(profiles, whole)
    with naming(arrivals.path):
        due = changes(arrivals.file, arrivals.names, _profiled(whole, profile))
    late = {task.name for change in due for task in change.tasks}
    tasks = tuple(task for task in whole.tasks if task.name not in late)
    problem = replace(whole, tasks=tasks, method=str(method or whole.method))
    if profile.slowdowns:
        from cosim.control.proposals import costly_pairs, kept_apart

        problem = kept_apart(problem, costly_pairs(_profiled(problem, profile), profile.slowdowns))
    profiled, unprofiled = _profiled(problem, profile), problem if profile else None
    return Job(path, profiled, scene, cell, due, arrivals.document, profile, unprofiled, understood, groups)


def as_scene(source: JobSource, encoding: str | None = None) -> Scene:
    if not isinstance(source, Scene | str | PathLike | None):
        raise InputError(f"expected a scene or its path, not a {type(source).__name__}; `simulate` takes a problem")
    return source if isinstance(source, Scene) else read_scene(source, encoding)


def load_cell(source: SceneSource, events: Path | None = None) -> "Cell":
    """Build a scene's cell without its problem, which takes no motion planning."""
    scene = as_scene(source)
    return _build_cell(scene, _read_arrivals(events, scene) if events else _Arrivals(scene.path))


def _require_table_options(source: JobSource, columns: object, sheet: object) -> None:
    is_dict = isinstance(columns, Mapping) and all(isinstance(text, str) for text in (*columns, *columns.values()))
    if columns is not None and not is_dict:
        raise InputError(f"columns: must be a dict such as {{'Dauer': 'duration (days)'}}, not {columns!r:.60}")
    if not isinstance(sheet, str | None):
        raise InputError(f"sheet: must be the name of a sheet, not {sheet!r:.60}")
    if (columns or sheet) and not (isinstance(source, str | PathLike) and is_table(Path(source))):
        raise InputError("--columns and --sheet are for a task table, which is a CSV or xlsx file")


def _open(
    source: JobSource, encoding: str | None = None, columns: Mapping[str, str] | None = None, sheet: str | None = None
) -> tuple[Path | None, Scene | Problem, dict[str, Tables], tuple[str, ...]]:
    """Return a source's file, its content, the groups that later tasks may belong to, and how it was understood."""
    if isinstance(source, Problem):
        names: list[object] = [*(agent.name for agent in source.agents), *source.by_name]
        if odd := [name for name in names if not isinstance(name, str)]:
            raise InputError(f"names must be text to be stored in a run's folder, and {odd[0]!r} is not")
        return None, source, {}, ()
    if isinstance(source, Scene):
        return source.path, source, description_of(source).groups, ()
    if not isinstance(source, str | PathLike | None):
        raise InputError(f"expected a problem, a scene or the path of either, not a {type(source).__name__}")
    path = default_scene() if source is None else Path(source)
    with naming(path):
        if is_table(path):
            from cosim.files.tables.reader import read_task_table

            document, understood = read_task_table(path, encoding, columns or {}, sheet)
            return path, parse_problem(checked(document)), {}, understood
        text = read_text(path, encoding=encoding)
        document = parse_document(text, path.suffix)
        if is_scene(document):
            return _open(scene_from(text, path, document))
        file = parse(ProblemFile, document)
        return path, make_problem(file), file.groups, ()


def _read_profiles(paths: Sequence[Path], whole: Problem) -> Profile:
    merged = Profile()
    for path in paths:
        profile = read_profile(path, whole.agents)
        with naming(path):
            if unused := unused_evidence(profile, whole):
                listed = ", ".join(unused[:5]) + (", ..." if len(unused) > 5 else "")
                _log.warning("%s: this job has no use for its evidence on %s", path, listed)
        merged = merged.then(profile, whole.by_name)
    return merged


def _profiled(problem: Problem, profile: Profile) -> Problem:
    return replace(problem, tasks=tuple(map(profile.replaced, problem.tasks))) if profile else problem


def _with_timed_tasks(problem: Problem, arrivals: _Arrivals, groups: dict[str, Tables]) -> Problem:
    if not arrivals.tasks:
        return problem
    with naming(arrivals.path):
        validate_groups(groups, "tasks", arrivals.tasks, problem.agents)
        timed = [entry.as_task(groups) for entry in arrivals.tasks]
        whole = replace(problem, tasks=(*problem.tasks, *timed))
        in_order(predecessors(whole))  # refuses a cycle before the run
    return whole


def _build_cell(scene: Scene, arrivals: _Arrivals) -> "Cell":
    from cosim.scene.cell import Cell

    description = description_of(scene)
    if arrivals.parts:
        with naming(arrivals.path):
            keys = dict(description) | {"parts": (*description.parts, *arrivals.parts)}
            description = parse(type(description), keys)
    with naming(scene.path):
        return Cell(description, {part.name for part in arrivals.parts})


def _read_arrivals(path: Path, scene: Scene | None) -> _Arrivals:
    document = read_document(path)
    with naming(path):
        arrivals = _Arrivals(path, document, parse(EventsFile, document))
        for index, event in enumerate(arrivals.file.events):
            for entry in event.tasks:
                where = f"events[{index}].tasks['{entry.get('name', '')}']"
                if scene and not _PART_KEYS.isdisjoint(entry):
                    arrivals.parts.append(parse_part(scene, entry, where))
                    name = arrivals.parts[-1].name
                else:
                    arrivals.tasks.append(parse(TaskEntry, entry, where))
                    name = arrivals.tasks[-1].name
                arrivals.names.setdefault(index, []).append(name)
    return arrivals
