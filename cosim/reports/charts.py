"""What the charts show, and in which colours, whether Matplotlib or our own SVG draws them."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import cycle
from typing import Any

from cosim.model.problem import Problem

INK, ACCENT, CALM, CORRECTED, GRID = "#23303d", "#c2410c", "#4a7fb5", "#5aa469", "#e4e8ec"

TASK_COLOURS = (
    *("#8dd3c7", "#ffffb3", "#bebada", "#fb8072", "#80b1d3", "#fdb462", "#b3de69", "#fccde5"),
    *("#fbb4ae", "#b3cde3", "#ccebc5", "#decbe4", "#fed9a6", "#ffffcc", "#e5d8bd", "#fddaec"),
)
"""ColorBrewer's Set3 and Pastel1."""


Entry = Mapping[str, Any]
Entries = Sequence[Entry]

WAITS = "(waits)"
_CHARACTERS_ACROSS = 125
_DEADLINES_SHOWN = 1.25
"""Deadlines are shown up to this many times the makespan. A later one would squeeze the chart."""
MOST_LABELS = 60
"""A chart of more tasks than this names none of them."""


def measurements(tasks: Entries) -> tuple[Entries, dict[str, list[float]]]:
    """Return the tasks that have a quality, which a wait has not, and the values to draw for them, by axis label."""
    tasks = [task for task in tasks if task["agents"]]
    series = {"quality": [task["quality"] or 0.0 for task in tasks]}
    if any(task["error"] is not None for task in tasks):
        series["position error (mm)"] = [1000 * (task["error"] or 0.0) for task in tasks]
    return tasks, series


class Lanes:
    """The lanes of Gantt charts: one for each agent and one for waits, on a time axis that fits all the `charts`."""

    def __init__(
        self, agents: Sequence[str], charts: Mapping[str, Entries], marked: Sequence[float], problem: Problem | None
    ) -> None:
        self._problem = problem
        everything = [task for tasks in charts.values() for task in tasks]
        self.names = list(agents)
        if not all(task["agents"] for task in everything):
            self.names.append(WAITS)
        horizon = 1.01 * max([0.0, *(task["end"] for task in everything), *marked]) or 1.0
        near = [task.deadline or 0.0 for task in (problem.tasks if problem else ())]
        self.horizon: float = max([horizon, *(1.01 * time for time in near if time < _DEADLINES_SHOWN * horizon)])
        self.colours = dict(zip(dict.fromkeys(task["name"] for task in everything), cycle(TASK_COLOURS)))
        self.has_reworks = any("found" in task for task in everything)

    def label(self, task: Entry) -> str:
        """Return as much of a task's name as fits on its bar."""
        name, room = str(task["name"]), int(_CHARACTERS_ACROSS * (task["end"] - task["start"]) / self.horizon)
        if len(name) <= room:
            return name
        return name[: room - 1] + "…" if room > 3 else ""

    def pauses(self, tasks: Entries) -> Iterator[tuple[str, int, float, float]]:
        """Yield each "break" and "set-up", with its lane, and its start and end in seconds."""
        if (problem := self._problem) is None:
            return
        setups = {(each.agent, each.from_group, each.to_group): each.duration for each in problem.setups}
        known = sorted((task for task in tasks if task["name"] in problem.by_name), key=lambda task: task["start"])
        for lane, agent in enumerate(problem.agents):
            for start, end in agent.breaks:
                if start < self.horizon:
                    yield "break", lane, start, min(end, self.horizon)
            own = [task for task in known if agent.name in (*task["agents"], *task["supervisors"])]
            for before, task in zip([None, *(task["name"] for task in own)], own, strict=False):
                first, second = ((name and problem.by_name[name].group) or "" for name in (before, task["name"]))
                travel = problem.travel_time(agent.name, before, task["name"])
                if gap := setups.get((agent.name, first, second), 0) + travel:
                    yield "set-up", lane, task["start"] - gap, task["start"]

    def deadlines(self, tasks: Entries) -> Iterator[tuple[int, float, float]]:
        """Yield the lane, the end and the deadline of each task whose deadline is in view."""
        deadlines = {task.name: task.deadline for task in self._problem.tasks} if self._problem else {}
        for task in tasks:
            deadline = deadlines.get(task["name"])
            if deadline is not None and deadline <= self.horizon:
                yield self.names.index([*task["agents"], WAITS][0]), task["end"], deadline
