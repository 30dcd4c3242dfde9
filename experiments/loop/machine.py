"""Run the coordinator's state machine for long. At a failure it prints the job and its reports, and exits 1.

python -m experiments.loop.machine --runs 20000 --seed 1
"""

import argparse
import logging
import time

from tests.control.machine import run_machine

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--runs", type=int, default=1000, help="at least so many are driven to their end")
    parser.add_argument("--seed", type=int, default=1, help="the tests use 0")
    parser.add_argument(
        "--full-searches", action="store_true", help="give the planner its usual effort, which is slower"
    )
    arguments = parser.parse_args()
    logging.getLogger("cosim").setLevel(logging.ERROR)
    began = time.process_time()
    counts = run_machine(arguments.runs, arguments.seed, full_searches=arguments.full_searches)
    seconds = time.process_time() - began
    for name, count in sorted(counts.items()):
        print(f"{count:9}  {name}")
    print(f"No fault in {counts['runs']} runs and {counts['reports']} reports, in {seconds:.0f} s of CPU time.")
