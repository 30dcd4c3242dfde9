"""Where a run stands, worked out from its events alone, so that the live window, replays and videos agree."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

from cosim.model.plan import Entry, changed_tasks, describe_changes, describe_own_changes
from cosim.teleop.cues import Cue, cue


@dataclass(frozen=True)
class Bar:
    """One task in the live Gantt chart, with its times in seconds."""

    name: str
    agents: Sequence[str]
    supervisors: Sequence[str]
    start: float
    end: float
    state: Literal["done", "running", "waiting"] = "waiting"


class Status:
    def __init__(self, agents: Sequence[str], humans: Sequence[str], plan: Sequence[Mapping[str, Any]]) -> None:
        self.agents, self.humans = agents, humans
        self.cues: list[tuple[float, Cue]] = []
        self.duties: dict[str, Mapping[str, Any]] = {}
        """The open prompt of each human who has one."""
        self.away: set[str] = set()
        self.changed: set[str] = set()
        self.changes: list[str] = []
        self.delivered: set[str] = set()
        self.ended: Mapping[str, Any] | None = None
        self._bars = {task["name"]: Bar(**task) for task in plan}
        self._planned_end = {name: bar.end for name, bar in self._bars.items()}

    @property
    def done(self) -> set[str]:
        return {name for name, bar in self._bars.items() if bar.state == "done"}

    def feed(self, event: Mapping[str, Any]) -> None:
        time, name, bars = event["time"], event.get("task", ""), self._bars
        if found := cue(event, self.humans):
            self.cues.append((time, found))
        match event["kind"]:
            case "start":
                end = time + bars[name].end - bars[name].start
                bars[name] = replace(bars[name], start=time, end=end, state="running")
                self.changed.discard(name)
            case "finish" | "interrupt":
                bars[name] = replace(bars[name], end=time, state="done" if event["kind"] == "finish" else "waiting")
                self.duties = {human: duty for human, duty in self.duties.items() if duty["task"] != name}
            case "prompt":
                self.duties[event["human"]] = event
            case "answer":
                self.duties = {human: duty for human, duty in self.duties.items() if duty["task"] != name}
            case "reallocate":
                self._adopt(event["before"], event["plan"]["tasks"], event.get("tell"))
            case "change" if event["change"] in ("leave", "join"):
                self.away = self.away | {event["agent"]} if event["change"] == "leave" else self.away - {event["agent"]}
            case "begin":
                self.away = set(event["absent"])
            case "deliver":
                self.delivered.add(name)
            case "end":
                self.ended = event

    def bars(self, now: float) -> list[Bar]:
        """Return the tasks that are done, running and waiting, the last pushed back by as much as the work is late."""
        begun = [bar for bar in self._bars.values() if bar.state != "waiting"]
        begun = [replace(bar, end=max(bar.end, now)) if bar.state == "running" else bar for bar in begun]
        waiting = [bar for bar in self._bars.values() if bar.state == "waiting"]
        lags = [bar.end - self._planned_end[bar.name] for bar in begun if bar.state == "running"]
        late = max([0.0, *lags, *(now - bar.start for bar in waiting)])
        return begun + [replace(bar, start=bar.start + late, end=bar.end + late) for bar in waiting]

    def agenda(self, human: str, now: float) -> list[Bar]:
        """Return a person's unfinished tasks, the running one first."""
        theirs = (bar for bar in self.bars(now) if bar.state != "done" and human in (*bar.agents, *bar.supervisors))
        return sorted(theirs, key=lambda bar: (bar.state != "running", bar.start))

    def _adopt(self, before: Sequence[Entry], after: Sequence[Entry], tell: Sequence[str] | None) -> None:
        """Take on a new plan. `tell` has the people to show their own changes to; None shows everyone all of them."""
        self._bars = {name: bar for name, bar in self._bars.items() if bar.state != "waiting"}
        self._bars |= {task["name"]: Bar(**task) for task in after}
        self._planned_end = {name: bar.end for name, bar in self._bars.items()}
        if tell is None:
            changes = describe_changes(before, after)
        else:
            changes = [describe_own_changes(human, before, after) for human in tell]
        if changes:
            self.changes, self.changed = changes, changed_tasks(before, after)
