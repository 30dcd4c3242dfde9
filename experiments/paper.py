"""Make our version of each of the paper's figures, and the studies that go beyond them, under runs/paper."""

import argparse
import shutil
import subprocess
import sys
import time
from pathlib import Path

OUT = Path("runs", "paper")
OTHERS = ["--policy=always", "--policy=greedy", "--policy=oracle"]
SWEEP = [f"--policy=threshold={value}" for value in (0.05, 0.3, 0.6, 1.5, 5)]

COMMANDS = {
    "setup": ["check", "--picture", OUT / "setup.png"],
    "allocation": ["plan", "--gantt", OUT / "allocation.png"],
    "reallocation": ["campaign", "--out", OUT / "reallocation"],
    "variances": ["campaign", "--variances", "--out", OUT / "variances"],
    "policies": ["campaign", *OTHERS, *SWEEP, "--out", OUT / "policies"],
    "persistent": ["campaign", "--persistence", 1, "--policy=oracle", "--out", OUT / "persistent"],
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("figures", nargs="+", choices=COMMANDS)
    for name in parser.parse_args().figures:
        print(f"== {name}: cosim", *COMMANDS[name], flush=True)
        shutil.rmtree(OUT / name, ignore_errors=True)  # or a campaign would go on from its stored trials
        began = time.perf_counter()
        subprocess.run([sys.executable, "-m", "cosim", *map(str, COMMANDS[name])], check=True)
        print(f"took {time.perf_counter() - began:.0f} s", flush=True)


if __name__ == "__main__":
    main()
