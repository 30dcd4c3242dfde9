"""The arguments of `cosim run` and `cosim calibrate`."""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from cosim.allocation.solvers import Solver
from cosim.cli import options as o
from cosim.cli.simulators import Simulator
from cosim.errors import InputError


def run(
    scene: o.SceneFile = None,
    sim: o.SimOption = o.Sim.MUJOCO,
    host: o.Host = None,
    port: o.Port = None,
    launch: o.Launch = False,
    human: o.Human = o.HumanInput.AUTO,
    controls: o.ControlsFile = None,
    recorded: Annotated[
        Path | None, typer.Option(metavar="RUN_DIR", help="Run a played session again, headless.")
    ] = None,
    allow_refusal: Annotated[bool, typer.Option("--allow-refusal", help="A person may refuse a task.")] = False,
    headless: o.Headless = False,
    seed: o.Seed = 1,
    noise: Annotated[float, o.amount("Scales the scene's placement errors; 0 turns them off.")] = 1.0,
    solver: o.SolverOption = Solver.AUTO,
    method: o.MethodOption = None,
    time_limit: o.TimeLimit = 10.0,
    threshold: o.Threshold = None,
    smoothing: o.Smoothing = 0.0,
    switching_cost: o.SwitchingCost = 0.0,
    change_interval: o.ChangeInterval = None,
    fatigue: o.Fatigue = 0.0,
    events: o.Events = None,
    profile: o.Profiles = None,
    snapshots: Annotated[bool, typer.Option("--snapshots", help="Save a picture after every task.")] = False,
    video: o.Video = None,
    video_size: o.VideoSize = "1280x720",
    speedup: o.Speedup = 8.0,
    out: o.Out = None,
) -> None:
    """Plan a scene, carry the plan out in physics, and re-allocate as measurements come in."""
    loop = o.LoopOptions(seed, solver.value, time_limit, threshold, smoothing, switching_cost, change_interval, fatigue)
    own_settings = scene or events or profile or method or allow_refusal or noise != 1 or loop != o.LoopOptions()
    if recorded and (own_settings or human != o.HumanInput.AUTO):
        raise InputError("--recorded brings its own scene, human, seed and settings; give none of them with it")
    size = o.video_size(video_size)
    simulator = Simulator(sim.value, host, port, launch, headless or recorded is not None)
    simulator.require_reachable()

    from cosim.cli import starting
    from cosim.cli.physical import PhysicsOptions, run_physical

    people, operator = None, None
    if recorded:
        planned, physics, operator = starting.prepare_rerun(recorded, out)
    else:
        seating, physics = starting.Seating(human.value, controls), PhysicsOptions(noise, allow_refusal)
        planned, people = starting.prepare_run(scene, events, profile or [], method, seating, headless, loop, out)
    with ExitStack() as stack:
        if video:
            from cosim.cli.watching import filmed
            from cosim.reports.video import Film

            stack.enter_context(filmed(planned, Film(video, size, speedup), simulator))
        run_physical(planned, simulator, physics, people, recorded=operator, snapshots=snapshots)


def calibrate(
    scene: o.SceneFile = None,
    agent: Annotated[str | None, typer.Option(metavar="NAME", help="Which human. By default, the first.")] = None,
    sim: o.SimOption = o.Sim.MUJOCO,
    host: o.Host = None,
    port: o.Port = None,
    launch: o.Launch = False,
    human: o.Human = o.HumanInput.AUTO,
    controls: o.ControlsFile = None,
    headless: o.Headless = False,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="By default, where played runs look for it.")] = None,
) -> None:
    """Record a person's task times once, and store them as a profile for later runs."""
    simulator = Simulator(sim.value, host, port, launch, headless)
    simulator.require_reachable()

    from cosim.cli import starting

    starting.calibrate(scene, agent, simulator, starting.Seating(human.value, controls), out)
