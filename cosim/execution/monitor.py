"""Watch the distance between arms and hands, and slow or stop a move as a hand comes near."""

import math
from collections.abc import Collection, Mapping, Sequence

from cosim.execution.effectors import Effectors
from cosim.execution.event_log import EventLog
from cosim.execution.moves import Move
from cosim.execution.person import Person
from cosim.execution.traffic.move import RoutineMove
from cosim.geometry.volumes import Spheres, cover
from cosim.motion.separation import CREEP, speed_share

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
        arms = tuple(name for name in agents if name in cell.arms)
        is_arm = move.routine.arm_moves[min(max(0, move.interval), len(move.routine.arm_moves) - 1)]
        is_arm = is_arm or move.routine.arm_moves[move.interval_at(min(move.routine.duration, move.time + 0.05))]
        hands = [name for name in (cell.hands if is_arm else played) if name not in agents]
        is_staying = move.stay and move.stay[0] <= move.time < move.stay[1]
        if (
            not hands
            or is_staying
            or now < self._clear_until.get(agents, 0.0)
            or (arms and not is_arm and arms == agents)
        ):
            return 1.0
        limits, gaps = cell.scene.motion, self._gaps(arms if is_arm else agents, move.part, hands)
        shares = {}
        for name, gap in gaps.items():
            if cell.scene.slows_down and is_arm:
                share = float(speed_share(gap, cell.hands[name].human.speed, limits))
                shares[name] = (
                    max(share, CREEP)
                    if name not in played
                    else share * (share > (0.1 if agents in self._waiting else 0.03))
                )
            else:
                shares[name] = float(
                    name not in played or gap >= limits.safety_distance * (_RESUME if agents in self._waiting else 1.0)
                )
        slowest, nearest = min(shares, key=shares.__getitem__), min(gaps, key=gaps.__getitem__)
        self._note(agents, [slowest] * (not shares[slowest]))
        if is_arm and shares[slowest] and gaps[nearest] < self.least:
            self.least, self.closest = gaps[nearest], {"time": now, "arms": list(arms), "human": nearest}
        if shares[slowest] < 1:
            self.slowed |= dict.fromkeys(agents, (1 - shares[slowest], slowest))
        elif is_arm:
            zone = limits.safety_distance + (limits.speed + max(h.human.speed for h in cell.hands.values())) * (
                limits.stop_time + 0.1
            )
            self._clear_until[agents] = now + (gaps[nearest] - max(zone, self.least)) / _FASTEST_CLOSING
        return shares[slowest]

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
