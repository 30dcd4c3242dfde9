"""Run the paper's assembly over many seeds, and report outcome, speed and memory.

Each run is the whole `cosim run --headless` command in a process of its own, so the figures include
start-up, planning and the report. Exits 1 if a target is missed. Needs Linux or macOS.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

MIN_SPEED = 100
MAX_MEGABYTES = 500


def run(seed: int, solver: str, noise: float, folder: Path) -> tuple[bool, float, float, int]:
    """Whether it completed with no collision, its speed against real time, peak megabytes, and parts of low quality."""
    options = ["--headless", "--seed", str(seed), "--solver", solver, "--noise", str(noise), "--out", str(folder)]
    began = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, "-m", "cosim", "run", *options], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    usage = os.wait4(process.pid, 0)[2]
    wall = time.perf_counter() - began
    summary = json.loads((folder / "summary.json").read_text())
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
    speed = summary["sim_seconds"] / wall
    print(
        f"{solver:6} seed {seed:3}: {summary['status']}, {len(summary['tasks'])} tasks, "
        f"{summary['collisions']} collisions, {len(summary['reallocations'])} re-allocations, "
        f"{summary['sim_seconds']:.0f} s at {speed:.0f}x, {megabytes:.0f} MB {summary['message'] or ''}",
        flush=True,
    )
    return (
        summary["status"] == "completed" and (noise > 1 or not summary["collisions"]),
        speed,
        megabytes,
        len(summary["below_minimum"]),
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20, help="how many")
    parser.add_argument("--first-seed", type=int, default=301)
    parser.add_argument("--solvers", nargs="+", default=["gurobi", "highs"])
    parser.add_argument("--noise", type=float, default=1.0, help="with more than 1, only completing counts")
    arguments = parser.parse_args()
    met, seeds = True, range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    with tempfile.TemporaryDirectory() as scratch:
        # As after `pip install`, which compiles the source once.
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
        os.environ["PYTHONPYCACHEPREFIX"] = str(Path(scratch, "bytecode"))
        run(0, arguments.solvers[0], 1.0, Path(scratch, "warm-up"))
        for solver in arguments.solvers:
            results = [run(seed, solver, arguments.noise, Path(scratch, f"{solver}{seed}")) for seed in seeds]
            clean, speeds, megabytes, missed = zip(*results, strict=True)
            print(
                f"{solver}: {sum(clean)} of {len(clean)} clean; {statistics.median(speeds):.0f}x real time at the "
                f"median and {min(speeds):.0f}x at the slowest; peak {max(megabytes):.0f} MB; "
                f"{sum(missed)} parts below the minimum quality, in {sum(map(bool, missed))} runs"
            )
            is_quick = statistics.median(speeds) >= MIN_SPEED and max(megabytes) < MAX_MEGABYTES
            met &= sum(clean) >= 0.95 * len(clean) if arguments.noise > 1 else all(clean) and is_quick
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
