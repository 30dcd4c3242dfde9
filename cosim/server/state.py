"""What clients are shown: the answers, and how a served job stands. Times are seconds on the job's clock."""

from collections import deque
from collections.abc import Sequence
from typing import Any, Literal

from pydantic import BaseModel, Field

from cosim.control.coordinator import Coordinator
from cosim.files.run_folder import Event
from cosim.model.plan import Assignment, describe_own_changes
from cosim.server.reports import Attempts

_HISTORY = 200

Status = Literal["running", "blocked", "completed"]


class Refusal(BaseModel):
    error: str


class Row(BaseModel):
    name: str
    agents: list[str]
    supervisors: list[str]
    start: float
    end: float
    attempt: int = Field(description="It rises when the task ends or is broken off. Send it with a report on the row.")


class EndedRow(Row):
    quality: float | None


class Agent(BaseModel):
    name: str
    kind: Literal["robot", "human"]
    away: bool


class Change(BaseModel):
    time: float
    why: str
    what: str


class State(BaseModel):
    time: float
    name: str
    job: str = Field(description="Stays the same when the server is started again on the same folder.")
    status: Status
    last_event: int = Field(description="Ask for the events after this id.")
    agents: list[Agent]
    ready: list[Row]
    running: list[Row]
    waiting: list[Row] = Field(description="The tasks of the plan that have not started, the ready ones too.")
    finished: list[str]
    blocked: dict[str, str]
    reworks: dict[str, float] = Field(description="The tasks that were below the minimum, each with its quality.")
    attempts: dict[str, int] = Field(description="Which attempt a task is at, if that is not its first.")
    overdue: list[str]
    at_risk: dict[str, float]
    changes: dict[str, Change] = Field(description="For each person, the last change to their own plan.")
    history: list[EndedRow] = Field(description="The last 200 attempts that have ended.")


class AgentState(Agent):
    status: Status
    ready: Row | None
    running: Row | None
    attempt: int | None
    next: list[Row]


class Reallocation(BaseModel):
    reason: Literal["infeasible", "drift", "tasks", "agents"]
    detail: str
    affected: list[str]


class Answer(BaseModel):
    time: float
    repeated: bool = Field(
        description="It had been reported already, so nothing has changed. The rest is as it was then."
    )
    stale: bool = Field(description="It is about an attempt that is over: do no more work on it. It is `repeated` too.")
    reallocation: Reallocation | None
    interrupted: list[str] = Field(description="Tasks to stop work on.")
    overdue: list[str]
    reworks: dict[str, float]
    below_minimum: dict[str, float]
    shortfalls: dict[str, float]
    at_risk: dict[str, float]
    late: dict[str, float]


class Board:
    """What clients are shown: the coordinator's status, and what only the job's events tell."""

    def __init__(self, humans: Sequence[str], name: str, job: str, attempts: Attempts) -> None:
        self._humans, self._attempts = humans, attempts
        self._about = {"name": name, "job": job}
        self._history: deque[dict[str, Any]] = deque(maxlen=_HISTORY)
        self._changes: dict[str, dict[str, Any]] = {}

    def feed(self, event: Event) -> None:
        if event["kind"] == "finish":
            name = event["task"]
            # The events of a journal from before attempts were numbered have none.
            ended = self._attempts.find(name, event.get("attempt")) or self._attempts.latest(name)
            assert ended is not None
            row = {"name": name, "agents": ended.agents, "supervisors": ended.supervisors, "attempt": ended.number}
            self._history.append(row | {"start": ended.start, "end": event["time"], "quality": event["quality"]})
        elif event["kind"] == "reallocate":
            for human in self._humans:
                text = describe_own_changes(human, event["before"], event["plan"]["tasks"])
                if what := text.removeprefix(f"{human}: "):
                    self._changes[human] = {"time": event["time"], "why": event["detail"], "what": what}

    def state(self, loop: Coordinator, last_event: int) -> dict[str, Any]:
        """Return the fields of `State`, all but the time."""
        status = loop.status
        waiting = status.forecast(retimed=True)
        unfinished = [*status.running, *(row.name for row in waiting), *loop.blocked]
        progress = "running" if status.running or waiting else "blocked"
        return {
            **self._about,
            "status": "completed" if loop.done else progress,
            "last_event": last_event,
            "agents": [{"name": a.name, "kind": a.kind, "away": a.name in status.absent} for a in status.agents],
            "ready": list(map(self._row, loop.ready())),
            "running": list(map(self._row, loop.running)),
            "waiting": list(map(self._row, waiting)),
            "finished": list(status.finished),
            "blocked": loop.blocked,
            "reworks": status.missed,
            "attempts": {name: number for name in unfinished if (number := self._attempts.current(name)) > 1},
            "overdue": list(status.overdue),
            "at_risk": dict(status.at_risk),
            "changes": dict(self._changes),
            "history": list(self._history),
        }

    def _row(self, row: Assignment) -> dict[str, Any]:
        crew = {"agents": list(row.agents), "supervisors": list(row.supervisors)}
        return vars(row) | crew | {"attempt": self._attempts.current(row.name)}


def agent_state(state: dict[str, Any], agent: str) -> dict[str, Any] | None:
    """Return one agent's part of a state, or None if there is no such agent."""
    if (found := next((each for each in state["agents"] if each["name"] == agent), None)) is None:
        return None
    rows = {
        kind: [row for row in state[kind] if agent in (*row["agents"], *row["supervisors"])]
        for kind in ("ready", "running", "waiting")
    }
    now = next(iter(rows["running"] or rows["ready"]), None)
    return {
        **found,
        "status": state["status"],
        "ready": now if not rows["running"] else None,
        "running": now if rows["running"] else None,
        "attempt": now and now["attempt"],
        "next": [row for row in rows["waiting"] if not now or row["name"] != now["name"]],
    }
