"""Two or three arms in shared space. Exits 1 if a target is missed.

plans: executed time against the first plan, against the same scene as format 1, and against taking turns.
mishaps: runs with random delays, a leave and a wandering hand.
size: the whole command for 140 parts against 14.
"""

import argparse
import json
import logging
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import cosim
from cosim.files.loading import load_job
from experiments.shared_space.generator import VISITOR, cell, field
from experiments.shared_space.mishaps import DeadlockError, disturbed_run

_TIME_LIMIT, _RUNS_PER_CELL = 1.0, 20


def _run(keys, seed):
    with tempfile.TemporaryDirectory() as folder:
        return cosim.run_scene(cosim.build_scene(keys), seed=seed, solver="highs", time_limit=_TIME_LIMIT, out=folder)


def _ratios(seed):
    logging.getLogger("cosim").setLevel(logging.ERROR)
    keys = cell(seed)
    in_turns = {"format": 1, "resources": {"cell": 1}, "parts": [p | {"uses": {"cell": 1}} for p in keys["parts"]]}
    try:
        new, old, turns = (_run(keys | each, seed).summary for each in ({}, {"format": 1}, in_turns))
    except cosim.InfeasibleError:
        return None
    is_clean = all(each["status"] == "completed" and not each["collisions"] for each in (new, old, turns))
    ended = max(task["end"] for task in new["tasks"])
    return (
        ended / new["planned_makespan"],
        *(new["sim_seconds"] / each["sim_seconds"] for each in (old, turns)),
        is_clean,
    )


def plans(pool, seed, count=24):
    results = [each for each in pool.map(_ratios, range(seed, seed + count)) if each]
    plan, old, turns, clean = zip(*results, strict=True)
    off = [abs(ratio - 1) for ratio in plan]
    print(f"{len(results)} of {count} cells are accepted, and {sum(clean)} are clean in all three forms")
    print(f"off the first plan: {statistics.median(off):.1%} at the median, {max(off):.1%} at worst")
    for name, ratios in (("format 1", old), ("taking turns", turns)):
        print(f"against {name}: {statistics.median(ratios):.2f} at the median, {max(ratios):.2f} at worst")
    return all(clean) and statistics.median(off) <= 0.05 and max(off) <= 0.15 and max(old) <= 0.75


def _disturbed(seed):
    logging.getLogger("cosim").setLevel(logging.ERROR)
    counts = Counter()
    try:
        job = load_job(cosim.build_scene(cell(seed, parts=5) | {"humans": [VISITOR], "motion": {"speed": 0.4}}))
    except cosim.InfeasibleError:
        return Counter(refused=1)
    for run in range(_RUNS_PER_CELL * seed, _RUNS_PER_CELL * (seed + 1)):
        try:
            kinds = Counter(event["kind"] for event in disturbed_run(job.cell, job.problem, run))
        except (DeadlockError, cosim.CosimError) as error:
            kinds = Counter({"deadlock" if isinstance(error, DeadlockError) else "failure": 1})
            print(f"cell {seed}, run {run}: {error}", flush=True)
        if kinds["collision"]:
            print(f"cell {seed}, run {run}: a collision", flush=True)
        counts += Counter(
            {kind: kinds[kind] for kind in ("deadlock", "failure", "collision", "hold", "interrupt")}, runs=1
        )
    return counts


def mishaps(pool, seed, count=25):
    counts = sum(pool.map(_disturbed, range(seed, seed + count)), Counter())
    print({kind: counts[kind] for kind in ("runs", "collision", "deadlock", "failure", "hold", "interrupt", "refused")})
    return not counts["collision"] + counts["deadlock"] + counts["failure"]


def size(_pool, seed):
    costs = []
    for parts in (14, 140):
        with tempfile.TemporaryDirectory() as folder:
            cosim.build_scene(field(parts)).save(scene := Path(folder, "scene.toml"))
            command = [
                sys.executable,
                "-m",
                "cosim",
                "run",
                scene,
                "--headless",
                "--seed",
                str(seed),
                "--solver",
                "highs",
            ]
            began = time.perf_counter()
            child = subprocess.Popen(
                [*command, "--out", Path(folder, "run")], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
            )
            _, status, usage = os.wait4(child.pid, 0)
            child.returncode = status
            costs.append((time.perf_counter() - began, usage.ru_maxrss / 1024))
            summary = json.loads(Path(folder, "run", "summary.json").read_text(encoding="utf-8"))
            trace = sum(path.stat().st_size for path in Path(folder, "run").glob("trace*")) / 1e6
        print(
            f"{parts} parts: {summary['status']}, {summary['collisions']} collisions, {summary['sim_seconds']:.0f} s "
            f"simulated in {costs[-1][0]:.1f} s, {costs[-1][1]:.0f} MB, a trace of {trace:.2f} MB"
        )
    seconds, memory = (large / small for small, large in zip(*costs, strict=True))
    print(f"{seconds:.1f} times the time, and {memory:.1f} times the memory")
    return not status and max(seconds, memory) <= 11


def main():
    sections = {each.__name__: each for each in (plans, mishaps, size)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("sections", nargs="*", help=", ".join(sections))
    parser.add_argument("--seed", type=int, default=16100, help="the first; the planner was tuned on seeds below 1000")
    parser.add_argument("--cells", type=int, help="in place of 24 for plans, and 25 for mishaps")
    arguments = parser.parse_args()
    with ProcessPoolExecutor() as pool:
        count = {} if arguments.cells is None else {"count": arguments.cells}
        met = [
            sections[name](pool, arguments.seed, **count if name != "size" else {})
            for name in arguments.sections or sections
        ]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
