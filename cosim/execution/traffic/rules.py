"""The traffic rules: what the executor asks of one, taking turns, and right of way in shared space."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, permutations
from weakref import WeakKeyDictionary

import numpy as np

from cosim.execution.traffic.monitor import SeparationMonitor
from cosim.execution.traffic.move import Move
from cosim.geometry.poses import Array
from cosim.geometry.solids import Solid
from cosim.geometry.volumes import Box, Mask, SweptVolume, cover
from cosim.motion.tick_timing import TickTrajectory
from cosim.scene.cell import Cell
from cosim.scene.parking import solid_at

_LEAST_GAP = 0.02
"""The least distance in metres between the swept volumes of two arms, or of two hands."""
RETRY_TICKS = 5
"""The ticks between two tries at beginning a move. Whoever is in its way moves on for so long."""
_MOST_RANKED = 6
_PASSING_GAP = 0.03
"""The metres between an arm that stands still and one that passes: over half of a link's step between waypoints."""


class TrafficRule(ABC):
    """A way to keep moves from colliding and from deadlocking. Each method is given the `moves` that are under way."""

    retry_ticks: int
    """How long a move that was refused waits before it asks again."""
    tries_known_paths_first: bool
    """Whether a move is planned with the paths of its estimate alone before any new search."""
    keeps_timesheet: bool
    """Whether a run reports how long each agent worked, waited and was slowed."""

    def __init__(self, cell: Cell, monitor: SeparationMonitor) -> None:
        self._cell = cell
        self._monitor = monitor

    @abstractmethod
    def admits(self, move: Move, moves: Sequence[Move], *, is_return: bool) -> bool:
        """Return whether a move may begin now."""

    @abstractmethod
    def steps(self, moves: Sequence[Move]) -> Iterator[tuple[Move, float]]:
        """Yield each move that may go on in this tick, with its new time. It is moved before the next is looked at."""

    @abstractmethod
    def blocks_delivery(self, moves: Sequence[Move], place: Box) -> bool:
        """Return whether a move has yet to pass through the place of a new part."""

    def blocks_hand(self, moves: Sequence[Move], place: Box) -> bool:
        """Return whether a player should wait before they are sent to a place."""
        return False

    def ranked(self, moves: list[Move]) -> list[Move]:
        """Return the moves in the order in which they should go first."""
        return moves

    def is_in_the_way(self, move: Move, moves: Sequence[Move]) -> bool:
        """Return whether an idle move has to go on, for another's sake."""
        return False

    def destinations(self, moves: Sequence[Move]) -> dict[str, Array]:
        """Return the poses in which the moves will leave their parts, if new motions have to avoid these."""
        return {}

    def retrace(self, move: Move) -> bool:
        """Have a move go back along its own trajectory, or return False if it needs a new one for that."""
        return False


class TakingTurns(TrafficRule):
    """Format 1's rule: a move begins only when its whole swept volume is clear of what is left of every other.

    So no move ever has to give way, each takes the time that was estimated, and any can stand still for long.
    """

    retry_ticks = 1
    tries_known_paths_first = False
    keeps_timesheet = False

    def __init__(self, cell: Cell, monitor: SeparationMonitor) -> None:
        super().__init__(cell, monitor)
        self._to_reverse: list[Move] = []
        self._deliveries: dict[str, SweptVolume] = {}
        self._clear_after: WeakKeyDictionary[Move, WeakKeyDictionary[SweptVolume, float]] = WeakKeyDictionary()

    def admits(self, move: Move, moves: Sequence[Move], *, is_return: bool) -> bool:
        return self._is_clear(_on_ticks(move).swept_volume(), moves, move)

    def steps(self, moves: Sequence[Move]) -> Iterator[tuple[Move, float]]:
        for move in list(self._to_reverse):
            if self.admits(move, moves, is_return=True):
                move.reverse()
                self._to_reverse.remove(move)
        for move in moves:
            if not (move in self._to_reverse or move.done or self._monitor.must_stop(move)):
                tick = _on_ticks(move).tick_at(move.time) + (-1 if move.is_reversed else 1)
                yield move, move.trajectory.times.item(tick)

    def blocks_delivery(self, moves: Sequence[Move], place: Box) -> bool:
        if place.name not in self._deliveries:
            self._deliveries[place.name] = SweptVolume([(cover(place.half, place.pose[None]), np.zeros(1))])
        return not self._is_clear(self._deliveries[place.name], moves)

    def retrace(self, move: Move) -> bool:
        """Stop a move that has not put its part down yet, and reverse it as soon as the way back is clear."""
        if not (move.has_released or move.done):
            self._to_reverse.append(move)
        return True

    def _is_clear(self, volume: SweptVolume, moves: Sequence[Move], owner: Move | None = None) -> bool:
        for other in moves:
            if other is owner:
                continue
            trajectory, known = _on_ticks(other), self._clear_after.setdefault(other, WeakKeyDictionary())
            if volume not in known:
                gap = _LEAST_GAP
                if owner and (owner.agents[0] in self._cell.hands) != (other.agents[0] in self._cell.hands):
                    gap = max(gap, self._cell.scene.motion.safety_distance)
                known[volume] = trajectory.swept_volume().last_stage_near(volume, gap)
            first_needed = 0 if other.is_reversed else trajectory.stages[trajectory.tick_at(other.time)]
            if first_needed <= known[volume]:
                return False
        return True


def _on_ticks(move: Move) -> TickTrajectory:
    assert isinstance(move.trajectory, TickTrajectory)
    return move.trajectory


@dataclass(frozen=True)
class _Overlap:
    """Where the swept volume of one move overlaps that of another. In each number, -1 stands for nowhere."""

    intervals: Mask
    """Whether they overlap, for each interval of the one and each of the other."""
    last: list[int]
    """The last interval of the other that it overlaps, for each of its own."""
    at_start: int
    """The same while it stands at its start. This is exact, as the grid would leave too much room."""
    at_pregrasp: int
    """The same while it waits for its next task."""
    at_destination: int
    """Its last waypoint at the place where the other will put its part."""


class RightOfWay(TrafficRule):
    """The rule for shared space: a move reserves only what lies just ahead, in an order that cannot deadlock.

    One move has to go before another while it stands in the way that the other has left to go. A move begins only if
    that leaves no cycle, and never enters the way that is left to one before it. So no cycle arises, the first in the
    order can always go on, and as each ends at its parking place, all of them can end, however long any is delayed.
    """

    retry_ticks = RETRY_TICKS
    tries_known_paths_first = True
    keeps_timesheet = True

    def __init__(self, cell: Cell, monitor: SeparationMonitor) -> None:
        super().__init__(cell, monitor)
        self._overlaps: dict[tuple[Move, Move], _Overlap] = {}

    def admits(self, move: Move, moves: Sequence[Move], *, is_return: bool) -> bool:
        under_way = set(moves)
        self._overlaps = {pair: each for pair, each in self._overlaps.items() if under_way.issuperset(pair)}
        others = [other for other in moves if set(other.agents).isdisjoint(move.agents)]
        for other in others:
            intervals = move.trajectory.occupancy.meetings(other.trajectory.occupancy)
            self._overlaps[move, other] = self._overlap(move, other, intervals)
            self._overlaps[other, move] = self._overlap(other, move, intervals.T)
        needs_clear_way = not (is_return or self._cell.scene.shares_space)
        has_to_wait = needs_clear_way and any(self._crosses(move, other) for other in others if not other.has_retreated)
        if not has_to_wait and self._order([*others, move]) is not None:
            return True
        for other in others:
            if not move.has_retreated and self._goes_before(other, move):
                other.ask_to_yield(RETRY_TICKS + 1)
        return False

    def steps(self, moves: Sequence[Move]) -> Iterator[tuple[Move, float]]:
        order = self._order(moves)
        assert order is not None
        for rank, move in enumerate(order):
            is_urgent = not move.has_retreated or move.idle_time == math.inf or self.is_in_the_way(move, moves)
            end = min(move.hold_time, move.trajectory.duration, math.inf if is_urgent else move.idle_time)
            if move.time >= end:
                continue
            wanted = move.time_after_tick(self._monitor.speed(move))
            reached = self._as_far_as_free(move, min(wanted, end), order[:rank], is_urgent)
            if reached > move.time:
                yield move, reached
            elif wanted == move.time:  # it is a hand that stops it, and no other move
                yield move, move.time

    def blocks_delivery(self, moves: Sequence[Move], place: Box) -> bool:
        return self.blocks_hand(moves, place)

    def blocks_hand(self, moves: Sequence[Move], place: Box) -> bool:
        """Return whether a move has yet to pass through a place, and ask any such move that is idle to go on."""
        passing = [move for move in moves if move.trajectory.last_touch(place) >= move.first_needed]
        for move in passing:
            move.ask_to_yield(RETRY_TICKS + 1)
        return bool(passing)

    def ranked(self, moves: list[Move]) -> list[Move]:
        """Return the order that delays the moves least. It is only a wish: one that has to go first still does."""
        if not 1 < len(moves) <= _MOST_RANKED:
            return sorted(moves, key=lambda move: move.has_retreated)
        delays = {(first, later): self._delay(first, later) for first, later in permutations(moves, 2)}
        return list(min(permutations(moves), key=lambda order: sum(delays[pair] for pair in combinations(order, 2))))

    def is_in_the_way(self, move: Move, moves: Sequence[Move]) -> bool:
        if move.is_asked_to_yield:
            return True
        at_work = (other for other in moves if not other.has_retreated)
        return any(self._goes_before(move, other) and self._crosses(move, other) for other in at_work)

    def destinations(self, moves: Sequence[Move]) -> dict[str, Array]:
        return {move.part: move.destination for move in moves if move.destination is not None}

    def _as_far_as_free(self, move: Move, time: float, ahead: Sequence[Move], is_urgent: bool) -> float:
        """Return how far towards `time` a move gets before it would enter the way of one `ahead` of it."""
        for interval in range(move.interval + 1, move.trajectory.interval_at(time) + 1):
            blockers = [other for other in ahead if self._overlaps[move, other].last[interval] >= other.first_needed]
            if is_urgent:
                for other in blockers:
                    other.ask_to_yield(2)
            if blockers:
                return float(move.trajectory.times[interval])
        return time

    def _delay(self, first: Move, later: Move) -> float:
        """Return the seconds that `later` would lose by letting `first` go before it."""
        overlap = self._overlaps[first, later]
        last_wanted = later.trajectory.interval_at(min(later.idle_time, later.trajectory.duration))
        wanted = slice(later.first_needed, last_wanted + 1)
        overlapping = overlap.intervals[first.first_needed :, wanted]
        if later.is_idle or not overlapping.any():
            return 0.0
        leaves = first.trajectory.times[first.first_needed + 1 :]
        # An arm stops at its next pre-grasp configuration, unless it would be in the way there.
        if first.is_idle or overlap.at_pregrasp < later.first_needed:
            leaves = np.minimum(leaves, first.idle_time)
        waits = (leaves - first.time)[:, None] - later.trajectory.times[wanted] + later.time
        delay = max(0.0, float(waits[overlapping].max()))
        return max(delay - later.slack, 0.05 * delay)

    def _order(self, ranked: Sequence[Move]) -> list[Move] | None:
        """Sort topologically: as ranked, but each after those that have to go before it. Return None for a cycle."""
        order: list[Move] = []

        def place(move: Move, waiting: tuple[Move, ...]) -> bool:
            if move in waiting:
                return False
            if move not in order:
                for other in ranked:
                    if other is not move and self._goes_before(other, move) and not place(other, (*waiting, move)):
                        return False
                order.append(move)
            return True

        return order if all(place(move, ()) for move in ranked) else None

    def _goes_before(self, move: Move, other: Move) -> bool:
        """Return whether a move stands in the other's way, or has yet to pass where the other will put its part."""
        overlap = self._overlaps[move, other]
        if move.interval < 0:
            last = overlap.at_start
        elif move.time == move.pregrasp_time:
            last = overlap.at_pregrasp
        else:
            last = overlap.last[move.interval]
        return last >= other.first_needed or (overlap.at_destination >= move.first_needed and not other.has_released)

    def _crosses(self, move: Move, other: Move) -> bool:
        """Return whether what is left of a move overlaps what is left of the other's task."""
        task = slice(other.first_needed, other.trajectory.interval_at(other.task_end) + 1)
        return bool(self._overlaps[move, other].intervals[move.first_needed :, task].any())

    def _overlap(self, move: Move, other: Move, intervals: Mask) -> _Overlap:
        last = np.where(intervals.any(axis=1), intervals.shape[1] - 1 - intervals[:, ::-1].argmax(axis=1), -1).tolist()
        at_start = at_pregrasp = at_destination = -1
        if not move.starts_parked:
            at_start = self._last_passing(move, 0, other, last[0])
        if move.pregrasp_time < math.inf:
            interval = move.trajectory.interval_at(move.pregrasp_time)
            at_pregrasp = self._last_passing(move, interval + 1, other, last[interval])
        if other.destination is not None and other.part != move.part and intervals.any():
            at_destination = move.trajectory.last_touch(self._cell.box(other.part, other.destination))
        return _Overlap(intervals, last, at_start, at_pregrasp, at_destination)

    def _last_passing(self, move: Move, waypoint: int, other: Move, on_the_grid: int) -> int:
        """Return the other's last interval near a move that stands at a waypoint. Arms count by their real shapes."""
        if on_the_grid < other.first_needed or not self._cell.hands.keys().isdisjoint((*move.agents, *other.agents)):
            return on_the_grid
        solids = [solid_at(self._cell.arms[arm], values[waypoint]) for arm, values in move.trajectory.joints.items()]
        return min(on_the_grid, other.trajectory.last_near(Solid.joined(solids), _PASSING_GAP, _PASSING_GAP))
