"""Variations on the test scenes, and physical runs inside the test's own process."""

import tomllib
from contextlib import closing
from dataclasses import dataclass, field

from cosim import Coordinator, CosimError
from cosim.cell.cell import Cell
from cosim.cell.estimates import derive_problem
from cosim.cell.scene import Scene
from cosim.files.documents import parse
from cosim.loop.timetable import Timetable
from cosim.studies.journal import Journal
from cosim.studies.physical import PhysicalRun
from cosim.studies.steering import Steering
from cosim.worlds.mujoco.world import MujocoWorld
from tests.conftest import ROOT

BENCH = ROOT / "tests" / "data" / "bench.toml"
ASSEMBLY = ROOT / "scenes" / "assembly.toml"


def document(path=BENCH):
    return tomllib.loads(path.read_text(encoding="utf-8"))


def make_cell(scene=None):
    return Cell(parse(Scene, scene or document()))


@dataclass
class Outcome:
    journal: Journal
    plan: object
    states: list = field(default_factory=list)
    holds: list = field(default_factory=list)
    error: CosimError | None = None

    def events(self, kind):
        return [event for event in self.journal.events if event["kind"] == kind]

    @property
    def finished(self):
        return [event["task"] for event in self.events("finish")]


def run_in(world, cell, *, problem=None, changes=(), each_tick=None, journal=None, fatigue=0.0, **options):
    problem, timetable = problem or derive_problem(cell), Timetable(changes)
    coordinator = Coordinator(problem, solver="highs", absent=timetable.absent)
    outcome = Outcome(journal or Journal(problem.humans), coordinator.plan)
    run = PhysicalRun(cell, world, Steering(coordinator, outcome.journal, timetable, fatigue), **options)

    def watch():
        assert world.state.time < 2 * outcome.plan.makespan + 60, f"stuck after {outcome.journal.events[-3:]}"
        outcome.states.append(world.state)
        outcome.holds.append(dict(run.floor.effectors.holds))
        if each_tick:
            each_tick(run)

    run.after_tick.append(watch)
    try:
        run.run()
    except CosimError as error:
        outcome.error = error
    return outcome


def run_in_mujoco(cell, **options):
    with closing(MujocoWorld(cell.blueprint)) as world:
        return run_in(world, cell, **options)
