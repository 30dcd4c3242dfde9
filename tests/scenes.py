"""Variations on the test scenes, and physical runs inside the test's own process."""

import tomllib
from contextlib import closing
from dataclasses import dataclass, field

from cosim import Coordinator, CosimError
from cosim.control.timetable import Timetable
from cosim.execution.event_log import EventLog
from cosim.execution.run.dispatcher import Dispatcher
from cosim.execution.run.physical import PhysicalRun
from cosim.execution.run.settings import RunSettings
from cosim.motion.problem import derive_problem
from cosim.scene.cell import Cell
from cosim.scene.description import SceneDescription
from cosim.simulators.mujoco.simulator import MujocoSimulator
from cosim.storage.documents import parse
from tests.conftest import ROOT

BENCH = ROOT / "tests" / "data" / "bench.toml"
ASSEMBLY = ROOT / "scenes" / "assembly.toml"


def document(path=BENCH):
    return tomllib.loads(path.read_text(encoding="utf-8"))


def make_cell(scene=None):
    return Cell(parse(SceneDescription, scene or document()))


@dataclass
class Outcome:
    log: EventLog
    plan: object
    states: list = field(default_factory=list)
    holds: list = field(default_factory=list)
    error: CosimError | None = None

    def events(self, kind):
        return [event for event in self.log.events if event["kind"] == kind]

    @property
    def finished(self):
        return [event["task"] for event in self.events("finish")]


def run_in(
    simulator,
    cell,
    *,
    problem=None,
    changes=(),
    each_tick=None,
    log=None,
    operator=None,
    policy="paper",
    patience=3,
    **options,
):
    problem, timetable = problem or derive_problem(cell), Timetable(changes)
    coordinator = Coordinator(problem, solver="highs", absent=timetable.absent, policy=policy)
    outcome = Outcome(log or EventLog(problem.humans), coordinator.plan)
    settings = RunSettings(**options)
    run = PhysicalRun(
        cell,
        simulator,
        Dispatcher(coordinator, outcome.log, timetable, settings.fatigue),
        settings,
        operator,
    )

    def watch():
        assert simulator.state.time < patience * outcome.plan.makespan + 60, f"stuck after {outcome.log.events[-3:]}"
        outcome.states.append(simulator.state)
        outcome.holds.append(dict(run.driver.effectors.holds))
        if each_tick:
            each_tick(run)

    run.after_tick.append(watch)
    try:
        run.run()
    except CosimError as error:
        outcome.error = error
    return outcome


def run_in_mujoco(cell, **options):
    with closing(MujocoSimulator(cell.blueprint)) as simulator:
        return run_in(simulator, cell, **options)
