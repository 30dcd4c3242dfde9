"""Travel between tasks, and conflicts over space, against every order and crew."""

import json
import random
from itertools import permutations, product

import pytest

import cosim
from cosim import Agent, Coordinator, InputError, Problem, Setup, Task
from cosim.files.problem_file import parse_problem, problem_json
from cosim.model.checker import violations
from cosim.model.situation import Situation
from cosim.model.task import Conflicts, Travel


def cell(seed, count=4):
    rng, names = random.Random(seed), [f"t{n}" for n in range(count)]
    tasks = [
        Task(
            name,
            {a: rng.randint(2, 6) for a in "ab"},
            group=rng.choice("xy"),
            after=(names[:n][-1:] if rng.random() < 0.25 else []),
        )
        for n, name in enumerate(names)
    ]
    travel = [Travel(a, names, [[rng.randint(0, 3) for _ in range(count + 1)] for _ in range(count + 1)]) for a in "ab"]
    meet = [[rng.random() < 0.7 for _ in names] for _ in names]
    leads, back = (
        [[rng.randint(1, 7) * each for each in row] for row in rows] for rows in (meet, zip(*meet, strict=True))
    )
    conflicts, setups = (
        [Conflicts("a", "b", names, names, leads, back)],
        ([Setup("a", "x", "y", 2)] if seed % 2 else []),
    )
    return Problem(
        [Agent(a, "robot") for a in "ab"], tasks, travel=travel, conflicts=conflicts, setups=setups, method="milp"
    )


def least_makespan(problem):
    best, (meetings,) = 1e9, problem.conflicts
    for order, crews in product(permutations(range(4)), product((0, 1), repeat=4)):
        starts, ends, last = {}, {}, [None, None]
        for n in order:
            task, agent, before = problem.tasks[n], crews[n], last[crews[n]]
            if any(int(name[1]) not in ends for name in task.after):
                break
            time = ends.get(before, 0) + problem.travel[agent].seconds[0 if before is None else before + 1][n + 1]
            time += 2 * bool(
                problem.setups and agent == 0 and before is not None and problem.tasks[before].group < task.group
            )
            leads = {k: (meetings.leads if agent else meetings.other_leads)[k][n] for k in starts if crews[k] != agent}
            starts[n] = max(
                [time, *(ends[int(name[1])] for name in task.after), *(starts[k] + s for k, s in leads.items() if s)]
            )
            ends[n], last[agent] = starts[n] + task.duration["ab"[agent]], n
        else:
            best = min(best, max(ends.values()))
    return best


def test_each_solver_finds_the_shortest_plan(solver):
    for seed in range(8):
        plan = cosim.solve(cell(seed), solver=solver)
        assert plan.status == "optimal"
        assert plan.makespan == pytest.approx(least_makespan(cell(seed)))


@pytest.mark.parametrize("seed", [3, 4, 5])
@pytest.mark.parametrize("policy", ["paper", "assured"])
def test_the_loop_keeps_both_through_a_save(policy, seed, tmp_path):
    problem = parse_problem(json.loads(problem_json(cell(seed, count=7))) | {"method": "auto"})
    loop, now, done = Coordinator(problem, solver="highs", policy=policy, time_limit=0.3), 0.0, []
    while not loop.done:
        for row in loop.ready():
            loop.start(row, now)
        row = min(loop.running, key=lambda row: row.end, default=None)
        if row and row.end <= (loop.next_tick or row.end):
            loop.finish(row, now := row.end)
            done.append(row)
        else:
            loop.tick(now := loop.next_tick)
        loop.save(tmp_path / "loop.json")
        loop = Coordinator.load(tmp_path / "loop.json")
    assert [fault for fault in violations(problem, Situation(), done, now, 0.0) if "cost" not in fault] == []


def test_a_conflict_needs_a_lead_both_ways():
    with pytest.raises(InputError, match="in both orders"):
        Conflicts("a", "b", ["x"], ["y"], [[1]], [[0]])
