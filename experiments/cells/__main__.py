"""Check and run generated cells. Exits 1 if too few are accepted, or complete cleanly."""

import argparse
import json
import logging
import statistics
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import cosim
from experiments.cells.generator import cell

LEAST_ACCEPTED, LEAST_CLEAN = 0.95, 0.99
_MISHAPS = ("miss", "recover", "collision")


def trial(seed):
    logging.getLogger("cosim").setLevel(logging.ERROR)
    keys, is_doable = cell(seed)
    began, mishaps = time.perf_counter(), Counter()
    with tempfile.TemporaryDirectory() as folder:
        try:
            summary = cosim.run_scene(cosim.build_scene(keys), seed=seed, solver="highs", out=folder).summary
        except (cosim.InputError, cosim.InfeasibleError) as error:
            outcome, why = "refused", str(error).split("\n")[0]
        else:
            events = map(json.loads, Path(folder, "events.jsonl").read_text(encoding="utf-8").splitlines())
            mishaps = Counter(event["kind"] for event in events if event["kind"] in _MISHAPS)
            outcome = "clean" if summary["status"] == "completed" and not summary["collisions"] else "unclean"
            why = summary["message"] or f"{summary['collisions']} collisions"
    seconds, arm = time.perf_counter() - began, keys["arms"][0]
    if outcome == "unclean" or (outcome == "refused" and is_doable):
        print(f"seed {seed}, {arm['model']} with {arm['gripper']}, {outcome} after {seconds:.0f} s: {why}", flush=True)
    return is_doable, outcome, seconds, mishaps


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=15000, help="the first; the planner was tuned on seeds below 1000")
    parser.add_argument("--count", type=int, default=200)
    arguments = parser.parse_args()
    with ProcessPoolExecutor() as pool:
        results = list(pool.map(trial, range(arguments.seed, arguments.seed + arguments.count)))
    doable = [outcome for is_doable, outcome, *_ in results if is_doable]
    accepted = [outcome for _, outcome, *_ in results if outcome != "refused"]
    taken, clean, seconds = len(doable) - doable.count("refused"), accepted.count("clean"), [r[2] for r in results]
    print(
        f"{len(results)} cells: {len(doable)} are doable, and {taken} of those are accepted. "
        f"{len(accepted)} are accepted in all, and {clean} of those complete with no collision. "
        f"{dict(sum((r[3] for r in results), Counter()))}; "
        f"{statistics.median(seconds):.1f} s each at the median, and {max(seconds):.0f} s at most"
    )
    return 0 if taken >= LEAST_ACCEPTED * len(doable) and clean >= LEAST_CLEAN * len(accepted) else 1


if __name__ == "__main__":
    sys.exit(main())
