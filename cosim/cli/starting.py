"""From the arguments of `cosim run` and `cosim calibrate` to a run that can start."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, cast

import typer

from cosim.cell.cell import Cell
from cosim.cli.console import console
from cosim.cli.options import LoopOptions
from cosim.cli.physical import PhysicsOptions, run_physical
from cosim.cli.runs import Run
from cosim.cli.simulators import Simulator
from cosim.errors import InputError, unknown
from cosim.files import run_folder
from cosim.files.documents import naming, read_document, write_atomically
from cosim.files.input_log import read_input
from cosim.files.loading import Source, default_scene, load, load_cell
from cosim.files.problem_file import parse_problem
from cosim.files.profiles import profile_json, read_profile
from cosim.operator.protocol import Operator

if TYPE_CHECKING:
    from cosim.cli.people import People

_CALIBRATION_SPEED = 16


@dataclass(frozen=True)
class Seating:
    human: str
    controls: Path | None

    def take(self, humans: list[str], *, headless: bool, speed: int = 1) -> "People | None":
        """None when nobody plays or watches."""
        if headless and self.human in ("auto", "scripted"):
            return None
        from cosim.cli.people import People

        people = People(self.human, humans, self.controls, headless=headless, speed=speed)
        if not people.are_there:
            console.print("There is no display, so this runs as if --headless.")
        return people if people.are_there else None


def prepare_run(
    scene: Path | None,
    events: Path | None,
    profiles: list[Path],
    method: str | None,
    seating: Seating,
    headless: bool,
    loop: LoopOptions,
    out: Path | None,
) -> tuple[Run, "People | None"]:
    cell = load_cell(scene or default_scene())
    people = seating.take(list(cell.hands), headless=headless)
    if people and people.seats and (own := default_profile(cell)).exists():
        console.print(f"Using the task times in {own}")
        profiles = [own, *profiles]
    return Run(
        lambda: load(scene, needs_scene=True, events=events, profiles=profiles, method=method), loop, out
    ), people


def prepare_rerun(folder: Path, out: Path | None) -> tuple[Run, PhysicsOptions, Operator]:
    """The recorded session in `folder` as the human, with that run's scene, events, estimates and settings."""
    operator, settings = read_input(folder)
    events = folder / run_folder.TIMETABLE

    def read() -> Source:
        source = load(folder / run_folder.SCENE, needs_scene=True, events=events if events.exists() else None)
        document = read_document(folder / run_folder.PROBLEM)
        with naming(folder / run_folder.PROBLEM):
            return replace(source, problem=parse_problem(document))

    with naming(folder), run_folder.well_formed():
        loop, physics = LoopOptions(**settings["loop"]), PhysicsOptions(**settings["physics"])
    console.print(f"{' and '.join(operator.live)} as recorded in {folder}")
    return Run(read, loop, out), physics, operator


def calibrate(
    scene: Path | None, agent: str | None, simulator: Simulator, seating: Seating, profile: Path | None
) -> None:
    """The person does every task they can, once, while the robots do the rest."""
    source = load(scene, needs_scene=True)
    cell = cast(Cell, source.cell)
    human = agent or next(iter(cell.hands), "")
    if human not in cell.hands:
        raise InputError(f"--agent: {unknown('human', human, cell.hands)}" if agent else "the scene has no human")
    tasks = [
        replace(
            task,
            duration={human: task.duration[human]} if human in task.duration else task.duration,
            supervision_quality={},
        )
        for task in source.problem.tasks
    ]
    profile = profile or default_profile(cell)
    stored = read_profile(profile) if profile.exists() else {}  # a fault in it must show before the person plays
    known = {name: tables.model_dump(exclude_unset=True) for name, tables in stored.items()}
    people = seating.take([human], headless=simulator.headless, speed=_CALIBRATION_SPEED)
    if seating.human != "scripted" and not (people and people.seats):
        raise InputError("there is no gamepad or window for a person to play with; --human scripted times the stand-in")
    problem = replace(source.problem, tasks=tasks, min_quality=0.0)
    run = Run(lambda: replace(source, problem=problem), LoopOptions(threshold=1e9), None)
    run_physical(run, simulator, PhysicsOptions(noise=0.0), people)

    factor = cell.hands[human].human.time_factor
    for task in run_folder.finished_tasks(run.steering.journal.events):
        if human in task["agents"]:
            seconds = round(factor * (task["end"] - task["start"]), 2)
            known.setdefault(task["name"], {}).setdefault("duration", {})[human] = seconds
    write_atomically(profile, profile_json(known))
    print(f"profile: {profile}")


def default_profile(cell: Cell) -> Path:
    return Path(typer.get_app_dir("cosim"), "profiles", re.sub(r"\W+", "-", cell.scene.name.lower()) + ".json")
