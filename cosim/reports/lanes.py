"""What a Gantt chart shows, whatever draws it."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import cycle
from typing import Any

from cosim.model.problem import Problem
from cosim.reports.palette import TASK_COLOURS

Entry = Mapping[str, Any]
Entries = Sequence[Entry]

WAITS = "(waits)"
_CHARACTERS_ACROSS = 125
_DEADLINES_SHOWN = 1.25
"""Up to this many times the makespan. A later one would squeeze the chart."""


class Lanes:
    """One for each agent, and one for waits, on a time axis that fits all the `charts`."""

    def __init__(
        self, agents: Sequence[str], charts: Mapping[str, Entries], marked: Sequence[float], problem: Problem | None
    ) -> None:
        self._problem, everything = problem, [task for tasks in charts.values() for task in tasks]
        self.names = [*agents, *[WAITS] * any(not task["agents"] for task in everything)]
        horizon = 1.01 * max([0.0, *(task["end"] for task in everything), *marked]) or 1.0
        near = [task.deadline or 0.0 for task in (problem.tasks if problem else ())]
        self.horizon: float = max([horizon, *(1.01 * time for time in near if time < _DEADLINES_SHOWN * horizon)])
        self.colours = dict(zip(dict.fromkeys(task["name"] for task in everything), cycle(TASK_COLOURS)))
        self.has_reworks = any("found" in task for task in everything)

    def label(self, task: Entry) -> str:
        """As much of its name as fits on its bar."""
        name, room = str(task["name"]), int(_CHARACTERS_ACROSS * (task["end"] - task["start"]) / self.horizon)
        return name if len(name) <= room else name[: room - 1] + "…" if room > 3 else ""

    def pauses(self, tasks: Entries) -> Iterator[tuple[str, int, float, float]]:
        """Each "break" and "set-up", with its lane, start and end."""
        if (problem := self._problem) is None:
            return
        setups = {(each.agent, each.from_group, each.to_group): each.duration for each in problem.setups}
        known = sorted((task for task in tasks if task["name"] in problem.by_name), key=lambda task: task["start"])
        for lane, agent in enumerate(problem.agents):
            yield from (
                ("break", lane, start, min(end, self.horizon)) for start, end in agent.breaks if start < self.horizon
            )
            own = [task for task in known if agent.name in (*task["agents"], *task["supervisors"])]
            for before, task in zip([None, *(task["name"] for task in own)], own, strict=False):
                first, second = ((name and problem.by_name[name].group) or "" for name in (before, task["name"]))
                if gap := setups.get((agent.name, first, second), 0) + problem.travel_time(
                    agent.name, before, task["name"]
                ):
                    yield "set-up", lane, task["start"] - gap, task["start"]

    def deadlines(self, tasks: Entries) -> Iterator[tuple[int, float, float]]:
        """Each with its task's lane and end."""
        for task in (task for task in tasks if self._problem and task["name"] in self._problem.by_name):
            deadline = self._problem.by_name[task["name"]].deadline if self._problem else None
            if deadline is not None and deadline <= self.horizon:
                yield self.names.index([*task["agents"], WAITS][0]), task["end"], deadline
