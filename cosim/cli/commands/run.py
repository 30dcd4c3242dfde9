"""The arguments of `cosim run`."""

from enum import StrEnum
from typing import Annotated

import typer

from cosim.allocation.solvers import Solver
from cosim.cli.options import (
    Host,
    Launch,
    Out,
    Port,
    SceneFile,
    Seed,
    Sim,
    SimOption,
    SolverOption,
    Threshold,
    TimeLimit,
    amount,
)
from cosim.cli.simulators import Simulator


class HumanInput(StrEnum):
    AUTO = "auto"
    SCRIPTED = "scripted"


def run(
    scene: SceneFile = None,
    sim: SimOption = Sim.MUJOCO,
    host: Host = None,
    port: Port = None,
    launch: Launch = False,
    human: Annotated[HumanInput, typer.Option(help="Who moves the hand.")] = HumanInput.AUTO,
    headless: Annotated[bool, typer.Option("--headless", help="No window, and as fast as it goes.")] = False,
    seed: Seed = 1,
    solver: SolverOption = Solver.AUTO,
    time_limit: TimeLimit = 10.0,
    threshold: Threshold = None,
    noise: Annotated[float, amount("Scales the scene's placement errors; 0 turns them off.")] = 1.0,
    snapshots: Annotated[bool, typer.Option("--snapshots", help="Save a picture after every task.")] = False,
    out: Out = None,
) -> None:
    """Plan a scene, carry the plan out in physics, and re-allocate as measurements come in."""
    simulator = Simulator(sim.value, host, port, launch, headless)
    simulator.require_reachable()

    from cosim.cli.physical import PhysicsOptions, run_physical
    from cosim.cli.runs import LoopOptions

    loop = LoopOptions(seed, solver.value, time_limit, threshold, out)
    run_physical(scene, loop, PhysicsOptions(simulator, noise, snapshots))
