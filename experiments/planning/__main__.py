"""Measure planning against the model as printed, a plain CP-SAT model and PyJobShop. Exits 1 if a target is missed."""

import argparse
import logging
import os
import sys
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path

from experiments.planning.ablation import STEPS
from experiments.planning.instances import Instances


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m experiments.planning", description=__doc__)
    parser.add_argument(
        "sections",
        nargs="*",
        help="milp, cpsat, reallocation, quick, gap, many, huge, fjsp, ablation, mspsp, crews, shops, every_kind, "
        "projects or few_tasks",
    )
    parser.add_argument(
        "--data", type=Path, default=Path("../shared"), help="the folder that holds problems/, fjsp/ and mspsp/"
    )
    parser.add_argument("--shops", type=Path, help="flexible-jobshop/instances/fajsp of ScheduleOpt/benchmarks")
    parser.add_argument("--projects", type=Path, help="rcpsp/instances of ScheduleOpt/benchmarks")
    parser.add_argument("--seed", type=int, default=9000, help="the first seed of the fresh problems")
    parser.add_argument("--steps", nargs="+", default=(), choices=STEPS, help="the steps that ablation leaves out")
    arguments = parser.parse_args()
    if not (find_spec("ortools") and find_spec("pyjobshop")):
        parser.error("the rivals are not installed (pip install ortools pyjobshop)")
    if not (arguments.data / "problems").is_dir():
        parser.error(f"--data: there is no problems/ in '{arguments.data}'")
    from experiments.planning.measuring import ours
    from experiments.planning.sections import SECTIONS

    if unknown := set(arguments.sections) - set(SECTIONS):
        parser.error(f"unknown section '{unknown.pop()}'; choose from {', '.join(SECTIONS)}")
    logging.getLogger("cosim").setLevel(logging.ERROR)
    instances = Instances(arguments.data, arguments.seed, arguments.shops, arguments.projects, arguments.steps)
    (warm_up,) = instances.pick("tower14", "").values()
    for solver in ("gurobi", "highs", "cpsat"):  # so that no contender is timed loading a library
        ours(warm_up, solver, 1)
    packages = ", ".join(f"{name} {version(name)}" for name in ("gurobipy", "highspy", "ortools", "pyjobshop"))
    print(f"{os.cpu_count()} cores, Python {sys.version.split()[0]}, {packages}")
    verdicts = [SECTIONS[name](instances) for name in arguments.sections or SECTIONS]
    return 0 if all(verdicts) else 1


if __name__ == "__main__":
    sys.exit(main())
