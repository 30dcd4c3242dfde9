"""How a served job stands, as its clients are shown it."""

from collections import deque
from typing import Any

from cosim.control.coordinator import Coordinator
from cosim.files.run_folder import Event
from cosim.model.changes import describe_own_changes
from cosim.model.plan import Assignment
from cosim.model.problem import Problem
from cosim.server.attempts import Attempts

Row = dict[str, Any]

_HISTORY = 200


class Board:
    """It is fed the job's events, for what the coordinator does not keep."""

    def __init__(self, team: Problem, name: str, job: str, attempts: Attempts) -> None:
        self._team, self._about, self._events = team, {"name": name, "job": job}, 0
        self._attempts = attempts
        self._history: deque[Row] = deque(maxlen=_HISTORY)
        self._changes: dict[str, dict[str, Any]] = {}

    def feed(self, event: Event) -> None:
        self._events += 1
        if event["kind"] == "finish":
            name = event["task"]
            # The events of a journal from before attempts were numbered have none.
            ended = self._attempts.find(name, event.get("attempt")) or self._attempts.latest(name)
            assert ended is not None
            row = {"name": name, "agents": ended.agents, "supervisors": ended.supervisors, "attempt": ended.number}
            self._history.append(row | {"start": ended.start, "end": event["time"], "quality": event["quality"]})
        elif event["kind"] == "reallocate":
            for human in self._team.humans:
                if text := describe_own_changes(human, event["before"], event["plan"]["tasks"]).removeprefix(
                    f"{human}: "
                ):
                    self._changes[human] = {"time": event["time"], "why": event["detail"], "what": text}

    def state(self, loop: Coordinator) -> dict[str, Any]:
        record, running = loop._record, loop.running
        is_stuck = not running and not record.waiting
        return {
            **self._about,
            "status": "completed" if loop.done else "blocked" if is_stuck else "running",
            "last_event": self._events,
            "agents": [{"name": a.name, "kind": a.kind, "away": a.name in record.absent} for a in self._team.agents],
            "ready": list(map(self._row, loop.ready())),
            "running": list(map(self._row, running)),
            "waiting": list(map(self._row, loop._forecast.waiting(retimed=True))),
            "finished": list(record.finished),
            "blocked": dict(record.blocked),
            "reworks": {name: qualities[-1] for name in record.misses if (qualities := record.missed_qualities(name))},
            "attempts": {name: number for name in record.unfinished if (number := self._attempts.current(name)) > 1},
            "overdue": [row.name for row in running if record.overdue_at(row) <= record.now],
            "at_risk": dict(record.at_risk),
            "changes": dict(self._changes),
            "history": list(self._history),
        }

    def _row(self, row: Assignment) -> Row:
        return {
            "name": row.name,
            "agents": list(row.agents),
            "supervisors": list(row.supervisors),
            "start": row.start,
            "end": row.end,
            "attempt": self._attempts.current(row.name),
        }


def agent_state(state: dict[str, Any], agent: str) -> dict[str, Any] | None:
    """None if there is no such agent."""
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
