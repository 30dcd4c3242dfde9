"""Measure the paper's assembly on a real CoppeliaSim, which is found as for `cosim run --launch`.

seeds      whole runs with noise
fault      r2 leaves and comes back
cells      the other bundled scenes
agreement  with noise off, against MuJoCo
tick       the cost of a tick against a bare `sim.step()`, taken in turns through one whole run

Exits 1 if a target is missed.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

import numpy as np

from cosim import Coordinator
from cosim.cell.blueprint import TICK
from cosim.files.loading import load
from cosim.files.trace import read_trace
from cosim.studies.journal import Journal
from cosim.studies.physical import PhysicalRun
from cosim.studies.steering import Steering
from cosim.worlds.coppelia.connection import DEFAULT_HOST, Connection
from cosim.worlds.coppelia.launcher import launched
from cosim.worlds.coppelia.world import CoppeliaWorld

SCENES = Path(__file__).parent.parent / "scenes"


def run(folder, *options):
    command = [sys.executable, "-m", "cosim", "run", "--headless", "--out", folder, *options]
    subprocess.run(list(map(str, command)), capture_output=True, check=False)
    return json.loads((folder / "summary.json").read_text())


def clean(port, folder, *options):
    summary = run(folder, "--sim", "coppelia", "--port", port, *options)
    print(
        f"{folder.name}: {summary['status']}, {len(summary['tasks'])} tasks, {summary['collisions']} collisions, "
        f"{summary['sim_seconds']:.0f} s in {summary['wall_seconds']:.0f} s {summary['message'] or ''}",
        flush=True,
    )
    return summary["status"] == "completed" and not summary["collisions"]


def seeds(port, scratch):
    return all([clean(port, scratch / f"seed {seed}", "--seed", seed) for seed in range(1, 6)])  # noqa: C419


def fault(port, scratch):
    return clean(port, scratch / "fault", "--events", SCENES / "fault.events.toml")


def cells(port, scratch):
    return all([clean(port, scratch / name, SCENES / f"{name}.toml") for name in ("desk", "packs")])  # noqa: C419


def agreement(port, scratch):
    folders = scratch / "mujoco", scratch / "coppelia"
    ours = run(folders[0], "--noise", 0)
    theirs = run(folders[1], "--noise", 0, "--sim", "coppelia", "--port", port)
    staffing = [{t["name"]: (t["agents"], t["supervisors"]) for t in each["tasks"]} for each in (ours, theirs)]
    a, b = map(read_trace, folders)
    apart = max(np.linalg.norm(a[key][-1, :3] - b[key][-1, :3]) for key in a if key[0] == "pose")
    spans = [max(task["end"] for task in each["tasks"]) for each in (ours, theirs)]
    print(
        f"{theirs['simulator']} against {ours['simulator']}: same assignments {staffing[0] == staffing[1]}, "
        f"final positions within {1000 * apart:.2f} mm, makespans {spans[1]:.2f} s and {spans[0]:.2f} s",
        flush=True,
    )
    return staffing[0] == staffing[1] and apart <= 0.005 and abs(spans[1] / spans[0] - 1) <= 0.02


class TimedWorld(CoppeliaWorld):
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
    source = load(None)
    with closing(TimedWorld(Connection(DEFAULT_HOST, port), source.cell.blueprint)) as world:
        PhysicalRun(source.cell, world, Steering(Coordinator(source.problem), Journal(source.problem.humans))).run()
    full, bare = np.mean(world.full), np.mean(world.bare)
    print(
        f"tick {1000 * full:.1f} ms ({1000 * np.percentile(world.full, 99):.1f} ms at the 99th percentile), "
        f"bare step {1000 * bare:.1f} ms: {full / bare:.2f} times, and {TICK / full:.1f}x real time"
    )
    return full / bare <= 1.3 and full < TICK


def main():
    sections = {section.__name__: section for section in (seeds, fault, cells, agreement, tick)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--only", choices=sections, action="append")
    chosen = parser.parse_args().only or sections
    with launched(None, headless=True) as (port, _), tempfile.TemporaryDirectory() as scratch:
        results = [sections[name](port, Path(scratch)) for name in chosen]
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
