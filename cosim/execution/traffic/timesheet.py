"""How each agent's time is spent, and how much of an arm's task is lost to each task of a person."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from itertools import product
from typing import Any

from cosim.execution.traffic.monitor import SeparationMonitor
from cosim.scene.blueprint import TICK
from cosim.scene.cell import Cell

_LEAST_OVERLAP = 0.5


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
