"""The section on resource-constrained projects: PSPLIB's j30 and j60, against PyJobShop."""

import os
import random
import statistics
import time
from pathlib import Path

import psplib
import pyjobshop

from cosim import Agent, Problem, Task, solve
from experiments.planning.instances import Instances
from experiments.planning.measuring import heading, row, verdict

SECONDS = 10
SETS, CLASSES = ("j30", "j60"), range(1, 49)
HELD_OUT = range(3, 11)
"""Each class has ten instances. The search was tuned on the first two, and the seed draws one of the others."""


def read_project(path: Path) -> Problem:
    """Each activity becomes a task with no crew that uses the resources."""
    instance = psplib.parse(path, "patterson")
    tasks = []
    for number, activity in enumerate(instance.activities):
        (mode,) = activity.modes
        after = [str(other) for other, each in enumerate(instance.activities) if number in each.successors]
        uses = {f"R{resource}": amount for resource, amount in enumerate(mode.demands) if amount}
        tasks.append(Task(str(number), mode.duration, crew=0, after=after, uses=uses))
    resources = {f"R{number}": resource.capacity for number, resource in enumerate(instance.resources)}
    return Problem([Agent("idle", "robot")], tasks, resources=resources)


def ours(path: Path) -> tuple[float, bool, float]:
    """Return the makespan, whether it is proved, and the seconds taken after reading the file."""
    problem, began = read_project(path), time.perf_counter()
    plan = solve(problem, objective="makespan", time_limit=SECONDS)
    return plan.makespan, plan.status == "optimal", time.perf_counter() - began


def theirs(path: Path) -> tuple[float, bool, float]:
    """Return the same for PyJobShop, with its own reader and model."""
    data, began = pyjobshop.read(path, "patterson"), time.perf_counter()
    result = pyjobshop.solve(data, time_limit=SECONDS, display=False, num_workers=os.cpu_count())
    return result.objective, result.status == pyjobshop.SolveStatus.OPTIMAL, time.perf_counter() - began


def projects(instances: Instances) -> bool:
    if instances.project_folder is None:
        return verdict(False, "give --projects, a checkout's rcpsp/instances of ScheduleOpt/benchmarks")
    rng, met = random.Random(instances.seed), True
    for name in SETS:
        heading(f"PSPLIB {name}, {SECONDS} s on all cores", ["instance", "ours", "s", "PyJobShop", "s"])
        pairs = []
        for number in CLASSES:
            path = instances.project_folder / name / f"{name}_{number}_{rng.choice(HELD_OUT)}.rcp"
            pairs.append((ours(path), theirs(path)))
            cells = [
                cell
                for makespan, is_proved, seconds in pairs[-1]
                for cell in (f"{makespan:g}", f"{seconds:.3f}" if is_proved else "no proof")
            ]
            row(path.stem, *cells)
        met &= _level(name, pairs)
    return met


def _level(name: str, pairs: list[tuple[tuple[float, bool, float], tuple[float, bool, float]]]) -> bool:
    """A search with no proof counts with the time that it took, and an instance that neither proves has no ratio."""
    proved = [(own, rival) for own, rival in pairs if own[1] or rival[1]]
    ratios = sorted(own[2] / rival[2] for own, rival in proved)
    counts = [sum(pair[side][1] for pair in pairs) for side in (0, 1)]
    totals = [sum(pair[side][2] for pair in proved) for side in (0, 1)]
    lengths = statistics.geometric_mean(own[0] / rival[0] for own, rival in pairs)
    is_sound = all(own[0] <= rival[0] for own, rival in pairs if own[1])
    is_sound &= all(own[0] >= rival[0] for own, rival in pairs if rival[1])
    verdict(is_sound, f"{name}: neither finds a makespan below one that the other proves")
    verdict(counts[0] >= counts[1], f"{name}: of {len(pairs)}, we prove {counts[0]} and PyJobShop {counts[1]}")
    verdict(lengths <= 1, f"{name}: our makespans are {lengths:.4f} of PyJobShop's")
    ratio = statistics.geometric_mean(ratios)
    verdict(
        ratio <= 1,
        f"{name}: a proof takes {ratio:.2f} of PyJobShop's time (from {ratios[0]:.2f} to {ratios[-1]:.2f}), "
        f"and all of them {totals[0]:.1f} s against {totals[1]:.1f} s",
    )
    return is_sound and counts[0] >= counts[1] and lengths <= 1 and ratio <= 1
