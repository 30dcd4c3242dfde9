"""What a plan is told of space: an arm's travel time between two tasks, and where two tasks' swept volumes conflict."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from cosim.geometry.poses import Array
from cosim.geometry.solids import Indices
from cosim.geometry.volumes import Cells, Mask
from cosim.model.task import Conflicts, Travel
from cosim.motion.cache import Endpoints
from cosim.motion.estimates import Estimate
from cosim.motion.obstacles import Layout, idle_agents
from cosim.motion.search.collision import Obstacles
from cosim.motion.timing import MEASURING_SECONDS
from cosim.motion.trajectory import Segment, Trajectory
from cosim.motion.transit import transit_or_detour, transit_seconds
from cosim.robots.arm import SerialArm
from cosim.scene.cell import Cell
from cosim.scene.parking import nearest_arm

_LEAST_LEAD = 0.01


@dataclass(frozen=True, eq=False)
class Sweep:
    """The swept volume of one task, as cells of a grid. It is empty where the scene shares no space.

    Attributes:
        first: The (cells,) seconds from the task's start at which it first enters each cell.
        last: The (cells,) seconds at which it leaves each for good.
    """

    endpoints: Endpoints | None
    cells: Cells
    first: Array
    last: Array


def sweep_tasks(cell: Cell, agent: str, estimates: Sequence[Estimate]) -> dict[str, Sweep]:
    """Return the swept volume of each of an agent's tasks.

    The order of the tasks is not known yet, so an arm is taken to come from its most typical pre-grasp configuration,
    and to go back to it.
    """
    if any(each.endpoints for each in estimates):
        arm = cell.arms[agent]
        hub = _typical_pregrasp(cell, arm, estimates)
        obstacles = Obstacles([*cell.fixtures, *idle_agents(cell, [agent], Layout())])
    found = {}
    for estimate in estimates:
        segments, endpoints, head_start = list(estimate.segments), estimate.endpoints, 0.0
        if endpoints:
            head, detour_in = _transit_with_detour(cell, arm, hub, endpoints.pregrasp, obstacles)
            tail, detour_out = _transit_with_detour(cell, arm, endpoints.retreated, hub, obstacles)
            segments, head_start = [head, *segments, tail], head.duration
            endpoints = replace(endpoints, detour_in=detour_in, detour_out=detour_out)
        if cell.scene.shares_space and len(cell.agents) > 1:
            trajectory = Trajectory(cell, estimate.step.part, segments)
            taken, times = trajectory.occupancy.taken, (trajectory.times - head_start).astype(np.float32)
            first, last = times[taken.argmax(axis=0)], times[::-1][taken[::-1].argmax(axis=0)]
            found[estimate.step.name] = Sweep(endpoints, trajectory.occupancy.cells, first, last)
        else:
            found[estimate.step.name] = Sweep(endpoints, np.zeros(0, np.int64), np.zeros(0), np.zeros(0))
    return found


def travel(cell: Cell, endpoints: Mapping[tuple[str, str], Endpoints]) -> Iterator[Travel]:
    """Yield each arm's matrix of transit times between parking and its tasks. `endpoints` go by arm and task."""
    for name, arm in cell.arms.items():
        own = {task: ends for (agent, task), ends in endpoints.items() if agent == name}
        if not own:
            continue
        pregrasps = np.array([ends.pregrasp for ends in own.values()])
        detours = np.array([ends.detour_in for ends in own.values()])
        rows = [np.array([0.0, *(ends.from_parking for ends in own.values())])]
        for ends in own.values():
            onward = transit_seconds(cell, arm, ends.retreated, pregrasps) + np.maximum(detours, ends.detour_out)
            rows.append(np.append(ends.to_parking, onward) - MEASURING_SECONDS)
        yield Travel(name, tuple(own), np.maximum(rows, 0.0).round(2).tolist())


def conflicts(sweeps: Mapping[str, Mapping[str, Sweep]]) -> Iterator[Conflicts]:
    """Yield the conflicts of each pair of agents whose swept volumes meet. `sweeps` go by agent and task."""
    known, cells = {}, {}
    for agent, by_task in sweeps.items():
        if own := {task: sweep for task, sweep in by_task.items() if len(sweep.cells)}:
            known[agent] = own
            cells[agent] = np.unique(np.concatenate([sweep.cells for sweep in own.values()]))
    for first, second in combinations(known, 2):
        if len(shared := np.intersect1d(cells[first], cells[second], assume_unique=True)):
            leads, back = _leads(known[first], known[second], shared), _leads(known[second], known[first], shared)
            yield Conflicts(first, second, tuple(known[first]), tuple(known[second]), leads, back)


def _typical_pregrasp(cell: Cell, arm: SerialArm, estimates: Sequence[Estimate]) -> Array:
    """Return the medoid of the arm's pre-grasp configurations, for the parts that it is nearest to if there are any."""
    every, nearest = [], []
    for each in estimates:
        if each.endpoints and each.step.start:
            every.append(each.endpoints.pregrasp)
            if nearest_arm(cell.arms.values(), each.step.start.box.pose[:3, 3]) is arm:
                nearest.append(each.endpoints.pregrasp)
    pregrasps = np.array(nearest or every)
    candidates = pregrasps[:: 1 + len(pregrasps) // 16]
    return np.asarray(min(candidates, key=lambda each: float(transit_seconds(cell, arm, each, pregrasps).sum())))


def _transit_with_detour(
    cell: Cell, arm: SerialArm, start: Array, end: Array, obstacles: Obstacles
) -> tuple[Segment, float]:
    """Return a transit, and the seconds by which it is longer than a straight one."""
    segment = transit_or_detour(cell, arm, start, end, obstacles)
    return segment, max(0.0, segment.duration - transit_seconds(cell, arm, start, end[None]).item())


def _leads(earlier: Mapping[str, Sweep], later: Mapping[str, Sweep], shared: Cells) -> list[list[float]]:
    """Return how long after each earlier task each later one may start, so that it enters only cells that were left."""

    def among_shared(each: Sweep) -> tuple[Indices, Mask]:
        at = np.searchsorted(shared, each.cells).clip(max=len(shared) - 1)
        return at[shared[at] == each.cells], shared[at] == each.cells

    arrivals = np.full((len(shared), len(later)), np.inf, dtype=np.float32)
    for column, each in enumerate(later.values()):
        at, own = among_shared(each)
        arrivals[at, column] = each.first[own]
    rows = []
    for task, each in earlier.items():
        at, own = among_shared(each)
        leads = (each.last[own, None] - arrivals[at]).max(axis=0, initial=-np.inf).astype(float)
        meets = np.isfinite(leads) & (np.array(list(later)) != task)
        rows.append(np.where(meets, np.maximum(leads, _LEAST_LEAD), 0.0).round(2).tolist())
    return rows
