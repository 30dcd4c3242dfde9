"""Measure the paper's assembly on a real CoppeliaSim, which is found as for `cosim run --launch`.

seeds      whole runs with noise
fault      r2 leaves and comes back
cells      the other bundled scenes
agreement  with noise off, against MuJoCo
noise      with noise on, each seed against its MuJoCo run by `cosim compare`
rest       how far each seed's finished structure moves in 10 simulated minutes
tick       the cost of a tick against a bare `sim.step()`, taken in turns through one whole run

Exits 1 if a target is missed. For example: --only noise --only rest --seeds 7321 101
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from functools import partial
from pathlib import Path

import numpy as np

from cosim import Coordinator
from cosim.execution.event_log import EventLog
from cosim.execution.run.dispatcher import Dispatcher
from cosim.execution.run.physical import PhysicalRun
from cosim.execution.run.settings import RunSettings
from cosim.files.loading import load_job
from cosim.files.trace import read_trace
from cosim.scene.blueprint import TICK
from cosim.simulators.coppelia.connection import DEFAULT_HOST, Connection
from cosim.simulators.coppelia.launcher import launched
from cosim.simulators.coppelia.simulator import CoppeliaSimulator
from cosim.simulators.protocol import Command

SCENES = Path(__file__).parent.parent / "scenes"
ERROR_TOLERANCE = 0.003
REST_SECONDS, REST_TOLERANCE = 600, 0.001


def cosim(*arguments):
    command = [sys.executable, "-m", "cosim", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=False)


def run(folder, *options):
    """The run's summary. A run that an earlier section has made is not made again."""
    if not folder.exists():
        result = cosim("run", "--headless", "--out", folder, *options)
        if not (folder / "summary.json").exists():
            sys.exit(result.stderr)
    return json.loads((folder / "summary.json").read_text())


def clean(port, folder, *options):
    summary = run(folder, "--sim", "coppelia", "--port", port, *options)
    print(
        f"{folder.name}: {summary['status']}, {len(summary['tasks'])} tasks, {summary['collisions']} collisions, "
        f"{summary['sim_seconds']:.0f} s in {summary['wall_seconds']:.0f} s {summary['message'] or ''}",
        flush=True,
    )
    return summary["status"] == "completed" and not summary["collisions"]


def seeds(port, scratch, chosen):
    return all([clean(port, scratch / f"seed {seed}", "--seed", seed) for seed in chosen])  # noqa: C419


def fault(port, scratch):
    return clean(port, scratch / "fault", "--events", SCENES / "fault.events.toml")


def cells(port, scratch):
    return all([clean(port, scratch / name, SCENES / f"{name}.toml") for name in ("desk", "packs")])  # noqa: C419


def agreement(port, scratch):
    folders = scratch / "mujoco", scratch / "coppelia"
    ours = run(folders[0], "--noise", 0)
    theirs = run(folders[1], "--noise", 0, "--sim", "coppelia", "--port", port)
    modes = [{t["name"]: (t["agents"], t["supervisors"]) for t in each["tasks"]} for each in (ours, theirs)]
    a, b = map(read_trace, folders)
    apart = max(np.linalg.norm(a[key][-1, :3] - b[key][-1, :3]) for key in a if key[0] == "pose")
    spans = [max(task["end"] for task in each["tasks"]) for each in (ours, theirs)]
    print(
        f"{theirs['simulator']} against {ours['simulator']}: same assignments {modes[0] == modes[1]}, "
        f"final positions within {1000 * apart:.2f} mm, makespans {spans[1]:.2f} s and {spans[0]:.2f} s",
        flush=True,
    )
    return modes[0] == modes[1] and apart <= 0.005 and abs(spans[1] / spans[0] - 1) <= 0.02


def noise(port, scratch, chosen):
    return all([agrees_with_noise(port, scratch, seed) for seed in chosen])  # noqa: C419


def agrees_with_noise(port, scratch, seed):
    folders = scratch / f"MuJoCo, seed {seed}", scratch / f"seed {seed}"
    run(folders[0], "--seed", seed)
    if not clean(port, folders[1], "--seed", seed):
        return False
    result = cosim("compare", *folders, "--error-tolerance", ERROR_TOLERANCE)
    placements = [first_measurements(folder) for folder in folders]
    parting = near_minimum(*placements, load_job(None).problem.min_quality) if result.returncode else None
    # After the plans have parted, other agents place the parts, with errors of their own.
    ours, theirs = (finishes(folder) for folder in folders)
    both = [name for name in ours if name in theirs and (not parting or ours[name]["time"] < parting["time"])]
    apart = max((abs(ours[name]["error"] - theirs[name]["error"]) for name in both), default=0.0)
    print(f"  the errors of {len(both)} tasks are within {1000 * apart:.2f} mm of MuJoCo's", flush=True)
    if parting:
        qualities = " and ".join(f"{each[parting['task']]['quality']:.4f}" for each in placements)
        print(f"  then the plans part: task {parting['task']} has qualities {qualities}, either side of the minimum")
    if result.returncode:
        print(result.stdout + result.stderr, flush=True)
    return result.returncode == 0 or (parting is not None and apart <= ERROR_TOLERANCE)


def events(folder, *kinds):
    lines = (folder / "events.jsonl").read_text(encoding="utf-8").splitlines()
    return [event for event in map(json.loads, lines) if event["kind"] in kinds]


def finishes(folder):
    return {event["task"]: event for event in events(folder, "finish")}


def first_measurements(folder):
    """For each task, how its part lay before anyone corrected it."""
    return {event["task"]: event for event in reversed(events(folder, "intervene", "finish"))}


def near_minimum(ours, theirs, minimum):
    """The first placement that is the same in both runs, within the tolerance, and yet good enough in only one."""
    for event in sorted(ours.values(), key=lambda event: event["time"]):
        other = theirs.get(event["task"])
        if other is None or abs(event["error"] - other["error"]) > ERROR_TOLERANCE:
            return None
        if (event["quality"] < minimum) != (other["quality"] < minimum):
            return event
    return None


def rest(port, scratch, chosen):
    return all([rests(port, scratch / f"seed {seed}", seed) for seed in chosen])  # noqa: C419


def rests(port, folder, seed):
    """The run has ended its simulation, so the parts are set down again as it left them."""
    if run(folder, "--sim", "coppelia", "--port", port, "--seed", seed)["status"] != "completed":
        print(f"{folder.name}: no finished structure")
        return False
    finished = {name: rows[-1] for (kind, name), rows in read_trace(folder).items() if kind == "pose"}
    moved = 0.0
    with closing(CoppeliaSimulator(Connection(DEFAULT_HOST, port), load_job(None).cell.blueprint)) as simulator:
        stay = Command(simulator.state.joints)
        simulator.step(Command(stay.joints, deliveries=finished))
        for _ in range(round(REST_SECONDS / TICK)):
            parts = simulator.step(stay).parts
            moved = max(moved, *(np.linalg.norm(parts[name][:3] - pose[:3]) for name, pose in finished.items()))
    print(f"{folder.name}: no part moves farther than {1000 * moved:.3f} mm in {REST_SECONDS} s", flush=True)
    return moved < REST_TOLERANCE


class TimedSimulator(CoppeliaSimulator):
    def __init__(self, connection, blueprint):
        super().__init__(connection, blueprint)
        self.full, self.bare = [], []

    def step(self, command):
        began = time.perf_counter()
        state = super().step(command)
        self.full.append(time.perf_counter() - began)
        if len(self.full) % 40 == 0:
            for _ in range(10):
                began = time.perf_counter()
                self._connection.call("sim.step")
                self.bare.append(time.perf_counter() - began)
                self._clock += TICK
        return state


def tick(port, _scratch):
    job = load_job(None)
    with closing(TimedSimulator(Connection(DEFAULT_HOST, port), job.cell.blueprint)) as simulator:
        dispatcher = Dispatcher(Coordinator(job.problem), EventLog(job.problem.humans))
        PhysicalRun(job.cell, simulator, dispatcher, RunSettings()).run()
    full, bare = np.mean(simulator.full), np.mean(simulator.bare)
    print(
        f"tick {1000 * full:.1f} ms ({1000 * np.percentile(simulator.full, 99):.1f} ms at the 99th percentile), "
        f"bare step {1000 * bare:.1f} ms: {full / bare:.2f} times, and {TICK / full:.1f}x real time"
    )
    return full / bare <= 1.3 and full < TICK


def main():
    sections = {section.__name__: section for section in (seeds, fault, cells, agreement, noise, rest, tick)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--only", choices=sections, action="append")
    parser.add_argument("--seeds", type=int, nargs="+", default=range(1, 6), help="for seeds, noise and rest")
    arguments = parser.parse_args()
    sections |= {section.__name__: partial(section, chosen=arguments.seeds) for section in (seeds, noise, rest)}
    chosen = arguments.only or sections
    with launched(None, headless=True) as (port, _), tempfile.TemporaryDirectory() as scratch:
        results = [sections[name](port, Path(scratch)) for name in chosen]
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
