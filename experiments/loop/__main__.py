"""Measure what the loop is worth and what it costs. Exits 1 if a target is missed."""

import argparse
import logging
import sys

from experiments.loop import learning, physical, shift

SECTIONS = {
    "assembly": physical.in_mujoco,
    "coppelia": physical.in_coppelia,
    "product": learning.one_product,
    "products": learning.ten_products,
    "shift": shift.report_times,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="+", choices=SECTIONS)
    parser.add_argument("--seed", type=int, default=13000, help="the first; the policy was tuned on seeds below 1000")
    parser.add_argument("--share", type=float, default=1.0, help="of the usual number of runs")
    arguments = parser.parse_args()
    logging.getLogger("cosim").setLevel(logging.ERROR)
    missed = []
    for name in arguments.sections:
        print(f"== {name}", flush=True)
        missed += [] if SECTIONS[name](arguments.seed, arguments.share) else [name]
    sys.exit(f"missed: {', '.join(missed)}" if missed else 0)
