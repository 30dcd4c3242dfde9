"""Watch the distance between arms and hands, and slow or stop a move as a hand comes near."""

import math
from collections.abc import Collection, Mapping, Sequence

from cosim.execution.effectors import Effectors
from cosim.execution.event_log import EventLog
from cosim.execution.moves import Move
from cosim.execution.person import Person
from cosim.execution.traffic.move import RoutineMove
from cosim.geometry.volumes import Spheres, cover
from cosim.motion.separation import CREEP, RESUME_SHARE, STOP_SHARE, distance_for, speed_share

_RESUME = 1.1
"""A little farther to go on than to stop, or a hand at the very limit would make it stutter."""
_FASTEST_CLOSING = 3.0
"""Metres per second. A hand that is far away is not looked at again until it could be near."""


class SeparationMonitor:
    """A hand in the move's own crew does not count while the move guides it.

    Attributes:
        least: The least distance so far between an arm that moved and a hand, and `closest` when and whose that was.
        slowed: For each agent in this tick, the share of its speed that it lost, and to whose hand.
    """

    def __init__(self, effectors: Effectors, people: Mapping[str, Person], log: EventLog) -> None:
        self.least, self.closest = math.inf, dict[str, object]()
        self.slowed: dict[str, tuple[float, str]] = {}
        self._effectors, self._people, self._log, self._cell = effectors, people, log, effectors.cell
        self._waiting: set[tuple[str, ...]] = set()
        self._clear_until: dict[tuple[str, ...], float] = {}

    def has_to_wait(self, move: Move) -> bool:
        """For moves that take turns, which only stop, and only for a hand that is played."""
        if not self._people:
            return False
        limit = self._cell.scene.motion.safety_distance * (_RESUME if move.agents in self._waiting else 1.0)
        near = [name for name, gap in self._gaps(move.agents, move.part, self._people).items() if gap < limit]
        self._note(move.agents, near)
        return bool(near)

    def speed(self, move: RoutineMove, guided: Collection[str]) -> float:
        """The share of its speed. A scripted hand, and one that is `guided`, has had its way reserved."""
        cell, now, played = self._cell, self._effectors.state.time, self._people.keys() - guided
        agents = tuple(name for name in move.agents if name not in played)
        # An arm looks out for every hand, and a scripted hand for those that are played.
        moving = [name for name in agents if name in (cell.arms if move.moves_an_arm else cell.hands)]
        hands = [name for name in cell.hands if name not in agents and (move.moves_an_arm or name in played)]
        if not (moving and hands) or move.is_staying or now < self._clear_until.get(agents, 0.0):
            self._note(agents, [])
            return 1.0
        gaps = self._gaps(moving, move.part, hands)
        shares = {name: self._share(move, agents, name, gaps[name], is_played=name in played) for name in hands}
        slowest, nearest = min(shares, key=shares.__getitem__), min(gaps, key=gaps.__getitem__)
        self._note(agents, [slowest] * (not shares[slowest]))
        if shares[slowest] < 1:
            self.slowed |= dict.fromkeys(agents, (1 - shares[slowest], slowest))
        if move.moves_an_arm and shares[slowest]:
            if gaps[nearest] < self.least:
                self.least, self.closest = gaps[nearest], {"time": now, "arms": moving, "human": nearest}
            zone = max(distance_for(1.0, hand.human.speed, cell.scene.motion) for hand in cell.hands.values())
            self._clear_until[agents] = now + (gaps[nearest] - max(zone, self.least)) / _FASTEST_CLOSING
        return shares[slowest]

    def _share(self, move: RoutineMove, agents: tuple[str, ...], hand: str, gap: float, *, is_played: bool) -> float:
        scene, has_stopped = self._cell.scene, agents in self._waiting
        if not (scene.slows_down and move.moves_an_arm):
            return float(not is_played or gap >= scene.motion.safety_distance * (_RESUME if has_stopped else 1.0))
        share = float(speed_share(gap, self._cell.hands[hand].human.speed, scene.motion))
        if not is_played:
            return max(share, CREEP)
        return share if share > (RESUME_SHARE if has_stopped else STOP_SHARE) else 0.0

    def _gaps(self, agents: Sequence[str], part: str, hands: Collection[str]) -> dict[str, float]:
        effectors, moving = self._effectors, [self._effectors.skin(agent) for agent in agents]
        if not {*agents}.isdisjoint(effectors.holds.get(part, ())):
            carried = effectors.box(part)
            moving.append(cover(carried.half, carried.pose[None]))
        return {name: min(a.gap(b) for a in self._hand(name) for b in moving) for name in hands}

    def _hand(self, name: str) -> list[Spheres]:
        return self._people[name].spheres() if name in self._people else [self._effectors.skin(name)]

    def _note(self, agents: tuple[str, ...], near: Sequence[str]) -> None:
        now = self._effectors.state.time
        if near and agents not in self._waiting:
            self._waiting.add(agents)
            self._log.record(now, "hold", agents=list(agents), human=near[0])
        elif not near and agents in self._waiting:
            self._waiting.remove(agents)
            self._log.record(now, "resume", agents=list(agents))
