"""Speed and separation monitoring: slow or stop a move near a hand, and count the time that each agent loses."""

import math
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from itertools import product
from typing import Any

from cosim.execution.effectors import Effectors
from cosim.execution.event_log import EventLog
from cosim.execution.player.person import Person
from cosim.execution.traffic.move import Move
from cosim.geometry.volumes import Spheres, cover
from cosim.motion.separation import CREEP, RESUME_SHARE, STOP_SHARE, distance_for, speed_share
from cosim.scene.blueprint import TICK
from cosim.scene.cell import Cell

_RESUME = 1.1
"""A move goes on this many times farther from a hand than it stops, or one at the very limit would make it stutter."""
_FASTEST_CLOSING = 3.0
"""A far hand is not looked at again until it could have come near at so many metres per second."""
_LEAST_OVERLAP = 0.5


class SeparationMonitor:
    """Says how fast each move may go, and logs when one stops for a hand and when it goes on."""

    def __init__(self, effectors: Effectors, players: Mapping[str, Person], log: EventLog) -> None:
        self.least = math.inf
        """The least distance so far in metres between an arm that moved and a hand."""
        self.closest: dict[str, object] = {}
        """The time, the arms and the human of that moment."""
        self.slowed: dict[str, tuple[float, str]] = {}
        """The share of its speed that each agent lost in this tick, and to whose hand."""
        self.stopped: set[tuple[str, ...]] = set()
        """The crews that stand still for a hand."""
        self._effectors = effectors
        self._players = players
        self._log = log
        self._cell = effectors.cell
        self._guided: Collection[str] = ()
        self._clear_until: dict[tuple[str, ...], float] = {}

    def begin_tick(self, guided: Collection[str]) -> None:
        """Take note of the players whose hands are guided. Like scripted hands, these have their way reserved."""
        self._guided = guided
        self.slowed = {}

    def must_stop(self, move: Move) -> bool:
        """Return whether a player's hand is within the safety distance of a move, whether or not that is moving."""
        if not self._players:
            return False
        limit = self._safety_distance(move.agents)
        near = [name for name, gap in self._gaps(move.agents, move.part, self._players).items() if gap < limit]
        self._note(move.agents, near[0] if near else None)
        return bool(near)

    def speed(self, move: Move) -> float:
        """Return the share of its speed, from 0 to 1, at which a move may go in this tick."""
        cell, now, played = self._cell, self._effectors.state.time, self._players.keys() - self._guided
        agents, moves_an_arm = tuple(name for name in move.agents if name not in played), move.moves_an_arm
        # An arm looks out for every hand, and a scripted hand for those that are played.
        moving = [name for name in agents if name in (cell.arms if moves_an_arm else cell.hands)]
        hands = [name for name in cell.hands if name not in agents and (moves_an_arm or name in played)]
        if not (moving and hands) or move.is_working or now < self._clear_until.get(agents, 0.0):
            self._note(agents, None)
            return 1.0

        gaps = self._gaps(moving, move.part, hands)
        if moves_an_arm and cell.scene.slows_down:
            shares = {name: self._share(agents, name, gaps[name], is_played=name in played) for name in hands}
        else:
            limit = self._safety_distance(agents)
            shares = {name: 0.0 if name in played and gaps[name] < limit else 1.0 for name in hands}
        slowest = min(hands, key=lambda name: shares[name])
        share = shares[slowest]
        self._note(agents, None if share else slowest)
        if share < 1:
            self.slowed |= dict.fromkeys(agents, (1 - share, slowest))
        if moves_an_arm and share:
            nearest = min(hands, key=lambda name: gaps[name])
            if gaps[nearest] < self.least:
                self.least, self.closest = gaps[nearest], {"time": now, "arms": moving, "human": nearest}
            zone = max(distance_for(1.0, hand.human.speed, cell.scene.motion) for hand in cell.hands.values())
            self._clear_until[agents] = now + (gaps[nearest] - max(zone, self.least)) / _FASTEST_CLOSING
        return share

    def _safety_distance(self, agents: tuple[str, ...]) -> float:
        return self._cell.scene.motion.safety_distance * (_RESUME if agents in self.stopped else 1.0)

    def _share(self, agents: tuple[str, ...], hand: str, gap: float, *, is_played: bool) -> float:
        share = float(speed_share(gap, self._cell.hands[hand].human.speed, self._cell.scene.motion))
        if not is_played:
            return max(share, CREEP)
        return share if share > (RESUME_SHARE if agents in self.stopped else STOP_SHARE) else 0.0

    def _gaps(self, agents: Sequence[str], part: str, hands: Collection[str]) -> dict[str, float]:
        """Return the metres from each hand to the agents, and to the part if they hold it."""
        effectors, moving = self._effectors, [self._effectors.spheres(agent) for agent in agents]
        if not set(agents).isdisjoint(effectors.holds.get(part, ())):
            carried = effectors.box(part)
            moving.append(cover(carried.half, carried.pose[None]))
        return {name: min(a.gap(b) for a in self._hand(name) for b in moving) for name in hands}

    def _hand(self, name: str) -> list[Spheres]:
        return self._players[name].spheres() if name in self._players else [self._effectors.spheres(name)]

    def _note(self, agents: tuple[str, ...], stopped_by: str | None) -> None:
        now = self._effectors.state.time
        if stopped_by and agents not in self.stopped:
            self.stopped.add(agents)
            self._log.record(now, "hold", agents=list(agents), human=stopped_by)
        elif not stopped_by and agents in self.stopped:
            self.stopped.remove(agents)
            self._log.record(now, "resume", agents=list(agents))


class Timesheet:
    """Adds up the seconds that each agent works and is slowed, tick by tick."""

    def __init__(self, cell: Cell, monitor: SeparationMonitor) -> None:
        self._cell, self._monitor, self._seconds = cell, monitor, 0.0
        self._working, self._slowed = dict.fromkeys(cell.agents, 0.0), dict.fromkeys(cell.agents, 0.0)
        self._together: dict[tuple[str, str], float] = defaultdict(float)
        self._lost: dict[tuple[str, str], float] = defaultdict(float)

    def tick(self, going: Collection[str], tasks: Mapping[str, str]) -> None:
        """Count one tick, in which the agents in `going` were free to move. `tasks` has each agent's task."""
        cell, slowed = self._cell, self._monitor.slowed
        self._seconds += TICK
        for name in cell.agents:
            if name in going or (name in tasks and name in cell.hands):
                lost = slowed[name][0] if name in slowed and name in going else 0.0
                self._working[name] += TICK * (1 - lost)
                self._slowed[name] += TICK * lost
        for arm, human in product(cell.arms, cell.hands):
            if arm in tasks and human in tasks and tasks[arm] != tasks[human]:
                self._together[tasks[arm], tasks[human]] += TICK
                if arm in going and arm in slowed and slowed[arm][1] == human:
                    self._lost[tasks[arm], tasks[human]] += TICK * slowed[arm][0]

    def figures(self) -> dict[str, Any]:
        """Return the figures for a run's summary. All the time that an agent neither works nor is slowed, it waits."""
        monitor, times = self._monitor, {}
        for name, working in self._working.items():
            waiting = max(0.0, self._seconds - working - self._slowed[name])
            times[name] = {
                "working": round(working, 2),
                "waiting": round(waiting, 2),
                "slowed": round(self._slowed[name], 2),
            }
        return {
            "agent_times": times,
            "least_separation": {"metres": round(monitor.least, 4), **monitor.closest} if monitor.closest else None,
            "slowdowns": [
                {"task": task, "by": other, "share": round(self._lost[task, other] / seconds, 3)}
                for (task, other), seconds in self._together.items()
                if seconds >= _LEAST_OVERLAP
            ],
        }
