"""Who may move when, with space shared: each move takes only the stretch just ahead, in an order that cannot deadlock.

One move has to go before another while it stands in the way that the other has left to go. A move begins only if that
leaves no cycle, and never enters the way that is left to one before it. So no cycle arises, the first in the order can
always go on, and as each ends at its parking place, all of them can end, however long any is delayed.
"""

from collections import Counter
from collections.abc import Callable, Collection
from dataclasses import dataclass
from itertools import combinations, permutations

import numpy as np

from cosim.execution.effectors import Effectors
from cosim.execution.traffic.move import RoutineMove
from cosim.geometry.occupancy import Mask
from cosim.geometry.solids import Solid
from cosim.geometry.volumes import Box
from cosim.scene.blueprint import TICK
from cosim.scene.cell import Cell
from cosim.scene.parking import solid_at

RETRY_TICKS = 5
"""Between tries at beginning a move. Whoever is in its way moves on for so long."""
_MOST_RANKED = 6
_PASSING_GAP = 0.03
"""Between an arm that stands still and one that passes. It is more than half of what a link moves between knots."""


@dataclass(frozen=True)
class _Pair:
    """Of one move against another.

    Attributes:
        meetings: By its intervals and the other's.
        last: For each of its intervals, the last of the other's that it meets, or -1.
        passing: Its last knot at the place where the other will put its part, or -1.
        at_start, at_station: As `last`, for where it stands still. These are exact, as the grid leaves much room.
    """

    meetings: Mask
    last: list[int]
    passing: int
    at_start: int
    at_station: int


class Traffic:
    """While it is `closed`, only the moves of those agents begin."""

    def __init__(self, cell: Cell) -> None:
        self.moves: list[RoutineMove] = []
        self.closed: Collection[str] = ()
        self.claimed: Counter[str] = Counter()
        """The arms for which a task is about to begin a move."""
        self._cell, self._ticks = cell, 0
        self._pairs: dict[tuple[RoutineMove, RoutineMove], _Pair] = {}
        self._asked: dict[RoutineMove, int] = {}
        """For how many more ticks each has to make way."""

    @property
    def at_work(self) -> list[RoutineMove]:
        return [move for move in self.moves if not move.has_left]

    def move_of(self, agent: str) -> RoutineMove | None:
        return next((move for move in self.moves if agent in move.agents), None)

    def occupies(self, agents: Collection[str], part: str) -> bool:
        return any((m.part == part and not m.released) or not {*m.agents}.isdisjoint(agents) for m in self.at_work)

    def send_home(self, agents: Collection[str]) -> None:
        for move in self.moves:
            if not {*move.agents}.isdisjoint(agents):
                move.rest, move.heading = np.inf, None

    def is_making_way(self, move: RoutineMove) -> bool:
        return move.time >= move.rest and self._is_in_the_way(move)

    def passes(self, box: Box) -> bool:
        """Whether a move has yet to go through it. One that is only waiting is asked to go on."""
        found = [move for move in self.moves if move.routine.last_touch(box) >= move.needs_from]
        self._asked |= dict.fromkeys(found, RETRY_TICKS + 1)
        return bool(found)

    def make_room(self, point: Box, gap: float) -> None:
        """Ask arms that wait so near to go on."""
        for move in (move for move in self.moves if move.time >= move.rest):
            skin = self._cell.agents[move.agents[0]].spheres.at(move.routine.joints[move.agents[0]][[move.interval]])
            if skin.first_hit([point], gap):
                self._asked[move] = RETRY_TICKS + 1

    def begin(self, move: RoutineMove, *, is_return: bool = False) -> bool:
        """In place of the moves that its agents are in, unless that could end in a deadlock. Says whether it has."""
        others = [other for other in self.moves if {*other.agents}.isdisjoint(move.agents)]
        if self.closed and not {*move.agents} <= {*self.closed} and not is_return:
            return False
        for other in others:
            meetings = move.routine.occupancy.meetings(other.routine.occupancy)
            self._pairs[move, other] = self._pair(move, other, meetings)
            self._pairs[other, move] = self._pair(other, move, meetings.T)
        waits = (
            not is_return
            and not self._cell.scene.shares_space
            and any(self._crosses(move, each) for each in others if not each.has_left)
        )
        if is_safe := not waits and self._order([*others, move]) is not None:
            for replaced in (each for each in self.moves if each not in others):
                replaced.is_withdrawn = True
            self.moves = self._ranked([*others, move])
        elif not move.has_left:
            self._asked |= {other: RETRY_TICKS + 1 for other in others if self._goes_before(other, move)}
        self._forget()
        return is_safe

    def advance(self, effectors: Effectors, speed: Callable[[RoutineMove], float]) -> list[RoutineMove]:
        """By one tick, each at that share of its speed. Returns those that were free to go."""
        self._ticks += 1
        if self._ticks % RETRY_TICKS == 0:
            self.moves = self._ranked(self.moves)
        order, free = self._order(self.moves), []
        assert order is not None
        for rank, move in enumerate(order):
            is_urgent = not move.has_left or move.rest == np.inf or self._is_in_the_way(move)
            end = min(move.limit, move.routine.duration, np.inf if is_urgent else move.rest)
            if move.time >= end:
                continue
            time = move.time + TICK * speed(move) / move.slowdown
            if move.skips_stay and move.stay and move.stay[0] <= time < move.stay[1]:
                time = move.stay[1]
            reached = self._as_far_as_free(move, min(time, end), order[:rank], is_urgent)
            free += [move] * (reached > move.time or time == move.time)
            if reached > move.time:
                move.advance(reached, effectors)
        self._asked = {move: ticks - 1 for move, ticks in self._asked.items() if ticks > 1}
        return free

    def drop_finished(self) -> None:
        if any(move.done for move in self.moves):
            self.moves = [move for move in self.moves if not move.done]
            self._forget()

    def _as_far_as_free(self, move: RoutineMove, time: float, ahead: list[RoutineMove], is_urgent: bool) -> float:
        for interval in range(move.interval + 1, move.interval_at(time) + 1):
            if blockers := [other for other in ahead if self._pairs[move, other].last[interval] >= other.needs_from]:
                self._asked |= {other: max(2, self._asked.get(other, 0)) for other in blockers if is_urgent}
                return float(move.routine.times[interval])
        return time

    def _ranked(self, moves: list[RoutineMove]) -> list[RoutineMove]:
        """In the order that holds them up least. It is only a wish: what has to go first still does."""
        if not 1 < len(moves) <= _MOST_RANKED:
            return sorted(moves, key=lambda move: move.has_left)
        delays = {(first, later): self._delay(first, later) for first, later in permutations(moves, 2)}
        return list(min(permutations(moves), key=lambda order: sum(map(delays.__getitem__, combinations(order, 2)))))

    def _delay(self, first: RoutineMove, later: RoutineMove) -> float:
        """How long `later` would wait. An arm that stops at a station in its way has to leave that again."""
        own, theirs = (
            first.needs_from,
            slice(later.needs_from, later.interval_at(min(later.rest, later.routine.duration)) + 1),
        )
        meetings = self._pairs[first, later].meetings[own:, theirs]
        if later.time >= later.rest or not meetings.any():
            return 0.0
        clear = np.minimum(first.routine.times[own + 1 :], first.rest) - first.time
        if first.time < first.rest and self._pairs[first, later].at_station >= later.needs_from:
            clear = first.routine.times[own + 1 :] - first.time
        delay = max(0.0, float((clear[:, None] - later.routine.times[theirs] + later.time)[meetings].max()))
        return max(delay - later.slack, 0.05 * delay)

    def _order(self, ranked: list[RoutineMove]) -> list[RoutineMove] | None:
        """As they are ranked, but each after those that have to go before it. None for a cycle."""
        if len(ranked) < 2:
            return ranked
        order: list[RoutineMove] = []

        def place(move: RoutineMove, waiting: tuple[RoutineMove, ...]) -> bool:
            if move in waiting:
                return False
            if move not in order:
                for other in ranked:
                    if other is not move and self._goes_before(other, move) and not place(other, (*waiting, move)):
                        return False
                order.append(move)
            return True

        return order if all(place(move, ()) for move in ranked) else None

    def _goes_before(self, move: RoutineMove, other: RoutineMove) -> bool:
        pair = self._pairs[move, other]
        last = (
            pair.at_start
            if move.interval < 0
            else pair.at_station
            if move.time == move.station
            else pair.last[move.interval]
        )
        return last >= other.needs_from or (pair.passing >= move.needs_from and not other.released)

    def _crosses(self, move: RoutineMove, other: RoutineMove) -> bool:
        """Whether what is left of it meets what is left of the other's task."""
        return bool(self._pairs[move, other].meetings[move.needs_from :, self._task_left(other)].any())

    def _is_in_the_way(self, move: RoutineMove) -> bool:
        if move in self._asked or self.closed:
            return True
        return any(self._goes_before(move, other) and self._crosses(move, other) for other in self.at_work)

    @staticmethod
    def _task_left(move: RoutineMove) -> slice:
        return slice(move.needs_from, 0 if move.has_left else move.interval_at(move.leave) + 1)

    def _pair(self, move: RoutineMove, other: RoutineMove, meetings: Mask) -> _Pair:
        last = np.where(meetings.any(axis=1), meetings.shape[1] - 1 - meetings[:, ::-1].argmax(axis=1), -1)
        is_passing = other.pending is not None and other.part != move.part and meetings.any()
        passing = (
            move.routine.last_touch(self._cell.box(other.part, other.pending))
            if is_passing and other.pending is not None
            else -1
        )
        rests = move.interval_at(min(move.station, move.routine.duration))
        at_start = -1 if move.is_parked else self._standing(move, 0, other, int(last[0]))
        return _Pair(
            meetings,
            last.tolist(),
            passing,
            at_start,
            self._standing(move, rests + 1, other, int(last[rests])) if move.station < np.inf else -1,
        )

    def _standing(self, move: RoutineMove, knot: int, other: RoutineMove, rough: int) -> int:
        if rough < other.needs_from or not self._cell.hands.keys().isdisjoint((*move.agents, *other.agents)):
            return rough
        solid = Solid.joined(
            [solid_at(self._cell.arms[arm], values[knot]) for arm, values in move.routine.joints.items()]
        )
        return min(rough, other.routine.last_near(solid, _PASSING_GAP, _PASSING_GAP))

    def _forget(self) -> None:
        live = set(self.moves)
        self._pairs = {pair: each for pair, each in self._pairs.items() if live.issuperset(pair)}
