"""Run a short form of each benchmark here and in another checkout, in turns. Exits 1 if one is a tenth slower here."""

import argparse
import os
import resource
import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).parent.parent
MOST_RATIO = 1.1

# The rivals in experiments.planning would take most of the time, so this solves its small problems without them.
_PLAN = """
from pathlib import Path
from cosim import solve
from experiments.planning.instances import Instances
for problem in Instances(Path(), 9000).pick("", "mixed14 mixed20 tower14 " * 8).values():
    for solver in ("gurobi", "highs", "cpsat"):
        solve(problem, solver=solver)
"""
BENCHMARKS = {
    "assembly": ["-m", "experiments.assembly", "--seeds", "2", "--solvers", "highs"],
    "cells": ["-m", "experiments.cells", "--count", "6"],
    "plans": ["-m", "experiments.shared_space", "plans", "--cells", "1"],
    "mishaps": ["-m", "experiments.shared_space", "mishaps", "--cells", "1"],
    "replay": ["-m", "experiments.replay"],
    "product": ["-m", "experiments.loop", "product", "--share", "0.02"],
    "shift": ["-m", "experiments.loop", "shift", "--seed", "13200"],
    "server": ["-m", "experiments.server", "--reports", "150"],
    "planning": ["-c", _PLAN],
}


def cpu_seconds(checkout: Path, arguments: list[str]) -> float:
    """Return the processor time of one command, with that of the processes which it starts."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    environment = os.environ | {"PYTHONPATH": str(checkout)}
    done = subprocess.run([sys.executable, *arguments], cwd=checkout, env=environment, capture_output=True, text=True)
    # A short form may miss a target and exit 1 for that, but one that breaks has measured nothing.
    if done.returncode > 1 or "Traceback" in done.stderr:
        sys.exit(f"{' '.join(arguments)} failed in {checkout}:\n{done.stderr}")
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m experiments.turns", description=__doc__)
    parser.add_argument("other", type=Path, help="a checkout of the release to compare with")
    parser.add_argument("--only", nargs="+", choices=BENCHMARKS, default=list(BENCHMARKS))
    parser.add_argument("--rounds", type=int, default=2, help="the least time of so many counts")
    arguments = parser.parse_args()
    print("| benchmark | there, s | here, s | ratio |\n|---|---|---|---|")
    ratios = []
    for name in arguments.only:
        checkouts = (arguments.other.resolve(), HERE)
        rounds = [[cpu_seconds(each, BENCHMARKS[name]) for each in checkouts] for _ in range(arguments.rounds)]
        there, here = map(min, zip(*rounds, strict=True))
        ratios.append(here / there)
        print(f"| {name} | {there:.1f} | {here:.1f} | {ratios[-1]:.2f} |", flush=True)
    return int(max(ratios) > MOST_RATIO)


if __name__ == "__main__":
    sys.exit(main())
