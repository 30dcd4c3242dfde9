"""What the plan is told of the routines: how long each takes, the travel between them, and where they conflict."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from cosim.geometry.occupancy import Cells, Mask
from cosim.geometry.poses import Array
from cosim.geometry.solids import Indices
from cosim.model.task import Conflicts, Travel
from cosim.motion.obstacles import Layout, idle_agents
from cosim.motion.refusal import NoMotionError
from cosim.motion.routine import Routine, Stretch, duration
from cosim.motion.search.space import Space
from cosim.motion.separation import CREEP, STOP_SHARE, speed_share
from cosim.motion.trips import arm_stretch, trip, trip_seconds
from cosim.robots.arm import SerialArm
from cosim.scene.blueprint import TICK
from cosim.scene.cell import Cell, Step
from cosim.scene.parking import nearest_arm

_MEASURING = 2 * TICK
"""A task ends so long after its arm has left, and by then that is on its way."""
_LEAST_LEAD = 0.01


@dataclass(frozen=True, eq=False)
class Station:
    """The joints with which an arm's task begins and ends, and the seconds from and to parking.

    `detours` are what trips to it and from it take longer than a straight one would.
    """

    enter: Array
    leave: Array
    out: float
    home: float
    detours: tuple[float, float] = (0.0, 0.0)


@dataclass(frozen=True, eq=False)
class Estimate:
    """The `stretches` between a task's start and its end. With a `station`, the arm's travel is not among them."""

    step: Step
    stretches: Sequence[Stretch]
    seconds: float
    station: Station | None
    stops: Sequence[tuple[str, str]]
    """Each arm that would stop for a hand at its rest, with that hand."""


@dataclass(frozen=True, eq=False)
class Footprint:
    """`first` and `last` are the times, from the task's start, at which it enters and leaves each of the `cells`."""

    station: Station | None
    cells: Cells
    first: Array
    last: Array


def goes_on(cell: Cell, agents: Sequence[str]) -> bool:
    """Whether this crew goes from part to part. Any other starts from parking and returns there."""
    return not cell.scene.parks and len(agents) == 1 and agents[0] in cell.arms


def estimate(cell: Cell, step: Step, legs: Sequence[Sequence[Stretch]]) -> Estimate:
    stretches, station = [stretch for leg in legs for stretch in leg], None
    if goes_on(cell, agents := Routine(cell, step.part, stretches).agents):
        out, home = stretches[0], stretches[-1]
        station = Station(out.joints[agents[0]][-1], home.joints[agents[0]][0], out.duration, home.duration)
        stretches, arm = list(legs[0][1:-1]), cell.arms[agents[0]]
        for leg in legs[1:]:
            ends = stretches[-1].joints[arm.name][-1], leg[0].joints[arm.name][-1]
            stretches += [_way(cell, arm, *ends, Space(cell.fixtures))[0], *leg[1:-1]]
    lost, stops = _beside_resting_hands(cell, Routine(cell, step.part, stretches))
    return Estimate(step, stretches, duration(stretches) + lost + _MEASURING, station, stops)


def footprints(cell: Cell, agent: str, estimates: Sequence[Estimate]) -> dict[str, Footprint]:
    """By task. With no order yet, an arm is taken to come from its most typical station and go back to it."""
    stations, found = [each.station for each in estimates if each.station], {}
    shares = cell.scene.shares_space and len(cell.agents) > 1
    if stations:
        arm, space = cell.arms[agent], Space([*cell.fixtures, *idle_agents(cell, [agent], Layout())])
        own = [each.station for each in estimates if each.station and _is_nearest(cell, arm, each.step)]
        hub = _typical(cell, arm, np.array([station.enter for station in own or stations]))
    for each in estimates:
        stretches, station, before = list(each.stretches), each.station, 0.0
        if station:
            (head, to), (tail, away) = (
                _way(cell, arm, hub, station.enter, space),
                _way(cell, arm, station.leave, hub, space),
            )
            stretches, station, before = [head, *stretches, tail], replace(station, detours=(to, away)), head.duration
        if not shares:
            found[each.step.name] = Footprint(station, np.zeros(0, np.int64), np.zeros(0), np.zeros(0))
            continue
        routine = Routine(cell, each.step.part, stretches)
        cells, taken, times = (
            routine.occupancy.cells,
            routine.occupancy.taken,
            (routine.times - before).astype(np.float32),
        )
        first, last = times[taken.argmax(axis=0)], times[::-1][taken[::-1].argmax(axis=0)]
        found[each.step.name] = Footprint(station, cells, first, last)
    return found


def _is_nearest(cell: Cell, arm: SerialArm, step: Step) -> bool:
    return step.start is not None and nearest_arm(cell.arms.values(), step.start.box.pose[:3, 3]) is arm


def _typical(cell: Cell, arm: SerialArm, postures: Array) -> Array:
    candidates = postures[:: 1 + len(postures) // 16]
    return np.asarray(min(candidates, key=lambda each: float(trip_seconds(cell, arm, each, postures).sum())))


def _way(cell: Cell, arm: SerialArm, start: Array, end: Array, space: Space) -> tuple[Stretch, float]:
    """With its detour. If none is found, it is by way of parking."""
    try:
        way = trip(cell, arm.name, "on", (start, end), space)
    except NoMotionError:
        way = arm_stretch(
            cell, arm, "on", np.vstack([np.linspace(start, arm.home, 40), np.linspace(arm.home, end, 40)])
        )
    return way, max(0.0, way.duration - trip_seconds(cell, arm, start, end[None]).item())


def travel(cell: Cell, footprints: Mapping[str, Mapping[str, Footprint]]) -> Iterator[Travel]:
    """`footprints` go by agent and then by task."""
    for name, arm in cell.arms.items():
        if stations := {task: each.station for task, each in footprints[name].items() if each.station}:
            enters = np.array([station.enter for station in stations.values()])
            rows = [np.array([0.0, *(station.out for station in stations.values())])]
            detours = np.array([station.detours[0] for station in stations.values()])
            for each in stations.values():
                trips = trip_seconds(cell, arm, each.leave, enters) + np.maximum(detours, each.detours[1])
                rows.append(np.append(each.home, trips) - _MEASURING)
            yield Travel(name, tuple(stations), np.maximum(rows, 0.0).round(2).tolist())


def conflicts(footprints: Mapping[str, Mapping[str, Footprint]]) -> Iterator[Conflicts]:
    known = {
        agent: own for agent, each in footprints.items() if (own := {t: f for t, f in each.items() if len(f.cells)})
    }
    cells = {agent: np.unique(np.concatenate([each.cells for each in own.values()])) for agent, own in known.items()}
    for first, second in combinations(known, 2):
        if len(shared := np.intersect1d(cells[first], cells[second], assume_unique=True)):
            leads, back = _leads(known[first], known[second], shared), _leads(known[second], known[first], shared)
            yield Conflicts(first, second, tuple(known[first]), tuple(known[second]), leads, back)


def _leads(earlier: Mapping[str, Footprint], later: Mapping[str, Footprint], shared: Cells) -> list[list[float]]:
    """So that the later one comes to no cell before the earlier one has left it for good."""

    def among_shared(each: Footprint) -> tuple[Indices, Mask]:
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


def _beside_resting_hands(cell: Cell, routine: Routine) -> tuple[float, list[tuple[str, str]]]:
    """The seconds that it loses to them, and each arm and hand between which it would stop."""
    shares, stops = np.ones(len(routine.times)), list[tuple[str, str]]()
    hands = [hand for name, hand in cell.hands.items() if name not in routine.agents and cell.scene.slows_down]
    for name in (name for name in routine.agents if name in cell.arms and hands):
        skin = cell.arms[name].spheres.at(routine.joints[name])
        for hand in hands:
            own = speed_share(skin.gaps(hand.spheres.at(hand.home[None])), hand.human.speed, cell.scene.motion)
            shares, stops = (
                np.minimum(shares, own.clip(CREEP)),
                stops + [(name, hand.name)] * bool(own.min() <= STOP_SHARE),
            )
    return float((np.diff(routine.times) * (1 / shares[:-1] - 1))[routine.arm_moves].sum()), stops
