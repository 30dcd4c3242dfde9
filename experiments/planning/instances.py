"""The problems of the benchmark: reference files, and fresh ones of the same kinds."""

import csv
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from cosim import Problem, Task, load_problem
from experiments.planning.generators import mixed, team, towers

_TEAMS = {
    14: (2, 1),
    17: (2, 1),
    20: (2, 1),
    25: (3, 2),
    30: (3, 2),
    60: (4, 2),
    140: (4, 2),
    500: (7, 3),
    5000: (7, 3),
}


@dataclass(frozen=True)
class Shop:
    name: str
    problem: Problem
    lower: int
    upper: int


@dataclass(frozen=True)
class Instances:
    folder: Path
    seed: int
    shop_folder: Path | None = None
    project_folder: Path | None = None
    steps: Sequence[str] = ()
    """The steps of the search that the ablation leaves out. It takes every step if none is named."""

    def pick(self, reference: str, fresh: str) -> dict[str, Problem]:
        """Names are separated by spaces. Each time a fresh one is named again, it gets the next seed."""
        found = {name: load_problem(self.folder / "problems" / f"{name}.json") for name in reference.split()}
        names = fresh.split()
        for index, name in enumerate(names):
            seed = self.seed + names[:index].count(name)
            found[f"{name}, seed {seed}"] = _generate(name, seed)
        return found

    def shops(self) -> list[Shop]:
        with (self.folder / "fjsp" / "best_known.csv").open() as file:
            return [
                Shop(row["name"], read_shop(self.folder / "fjsp" / row["file"]), int(row["lower"]), int(row["upper"]))
                for row in csv.DictReader(file)
            ]


def _generate(name: str, seed: int) -> Problem:
    kind = name.rstrip("0123456789")
    tasks = int(name.removeprefix(kind))
    if kind == "tower":
        return towers(tasks // 14, seed, cells=max(1, tasks // 28))
    if kind == "crowd":
        return mixed(tasks, 14, 6, seed, crew=4)
    return mixed(tasks, *_TEAMS[tasks], seed)


def read_shop(path: Path) -> Problem:
    """A line of counts, a line for each arc, and a line of machines and durations for each operation."""
    lines = [line for line in path.read_text().splitlines() if line.strip() and not line.startswith("#")]
    (operations, arcs, machines), *rows = ([int(word) for word in line.split()] for line in lines)
    agents = team(machines, 0)
    tasks = [
        Task(
            str(number),
            {agents[machine].name: float(time) for machine, time in zip(row[1::2], row[2::2], strict=True)},
            after=[str(arc[0]) for arc in rows[:arcs] if arc[1] == number],
        )
        for number, row in enumerate(rows[arcs : arcs + operations])
    ]
    return Problem(agents, tasks)
