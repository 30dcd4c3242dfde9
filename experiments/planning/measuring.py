"""One timed run of one contender, and tables of such runs."""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from unittest.mock import patch

from cosim import Problem, solve
from cosim.files.problem_file import problem_json
from cosim.planning.certification import OPTIMALITY_GAP

Rival = Callable[[Problem, float], tuple[float | None, float]]

# The child reports its own peak, because the one that its parent is told includes the parent's.
_COMMAND = """
import atexit, pathlib, resource, sys
atexit.register(lambda: print("Workers:", resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss, file=sys.stderr))
atexit.register(lambda: print(pathlib.Path("/proc/self/status").read_text(), file=sys.stderr))
from cosim.cli.main import main
main()
"""
_WITHOUT_ORTOOLS = "import sys; sys.modules['ortools'] = None"


@dataclass(frozen=True)
class Result:
    cost: float | None
    bound: float
    seconds: float
    makespan: float | None = None
    solver: str = ""
    megabytes: float = 0.0
    wall_seconds: float = 0.0

    @property
    def gap(self) -> float:
        return float("inf") if self.cost is None else self.cost - self.bound

    @property
    def proven(self) -> bool:
        return self.gap <= OPTIMALITY_GAP

    @property
    def timing(self) -> str:
        return f"{self.seconds:.3f}" if self.proven else f">{self.seconds:.0f}"


def ours(problem: Problem, solver: str, seconds: float) -> Result:
    plan = solve(problem, solver=solver, time_limit=seconds)
    return Result(plan.cost, plan.bound, plan.solve_seconds, plan.makespan, plan.solver)


def solver_alone(problem: Problem, solver: str, seconds: float) -> Result:
    """Ours with no bound or proof from the dynamic programme, which shows what the tighter model is worth by itself."""
    with patch("cosim.planning.decomposition.MOST_MODES", 0):
        return ours(problem, solver, seconds)


def theirs(problem: Problem, rival: Rival, seconds: float) -> Result:
    began = time.perf_counter()
    cost, bound = rival(problem, seconds)
    return Result(cost, bound, time.perf_counter() - began)


def command(problem: Problem, seconds: float, *, base_install: bool) -> Result:
    """`cosim plan` in a process of its own, for its peak memory. Needs Linux."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "problem.json")
        path.write_text(problem_json(problem))
        program = (_WITHOUT_ORTOOLS if base_install else "") + _COMMAND
        arguments = [sys.executable, "-c", program, "plan", str(path), "--json", "--time-limit", str(seconds)]
        began = time.perf_counter()
        process = subprocess.run(arguments, capture_output=True, text=True)
        wall = time.perf_counter() - began
    if process.returncode:
        return Result(None, float("-inf"), wall, wall_seconds=wall)
    plan = json.loads(process.stdout)
    megabytes = sum(int(process.stderr.split(key)[1].split()[0]) for key in ("VmHWM:", "Workers:")) * 1024 / 1e6
    return Result(plan["cost"], plan["bound"], plan["solve_seconds"], plan["makespan"], plan["solver"], megabytes, wall)


def within_limit(result: Result, seconds: float) -> bool:
    return result.cost is not None and result.seconds <= 1.1 * seconds + 0.5


def heading(title: str, columns: Sequence[str]) -> None:
    print(f"\n### {title}\n")
    row(*columns)
    print("|---" * len(columns) + "|")


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def verdict(met: bool, text: str) -> bool:
    print(f"\n{'Met' if met else 'NOT MET'}: {text}", flush=True)
    return met
