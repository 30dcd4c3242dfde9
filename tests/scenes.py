"""Variations on the test scenes, and physical runs inside the test's own process."""

import tomllib
from contextlib import closing
from dataclasses import dataclass, field

from cosim import Coordinator, CosimError
from cosim.cell.cell import Cell
from cosim.cell.estimates import derive_problem
from cosim.cell.scene import Scene
from cosim.files.documents import parse
from cosim.studies.journal import Journal
from cosim.studies.physical import PhysicalRun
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


def run_in(world, cell, *, seed=1, noise=1.0, each_tick=None, problem=None, **options):
    problem = problem or derive_problem(cell)
    coordinator = Coordinator(problem, solver="highs")
    outcome = Outcome(Journal(problem.humans), coordinator.plan)
    run = PhysicalRun(cell, world, coordinator, outcome.journal, seed, noise, **options)
    try:
        for _ in run.ticks():
            outcome.states.append(world.state)
            outcome.holds.append(dict(run.floor.holds))
            if each_tick:
                each_tick(run)
    except CosimError as error:
        outcome.error = error
    return outcome


def run_in_mujoco(cell, **options):
    with closing(MujocoWorld(cell.blueprint)) as world:
        return run_in(world, cell, **options)
