"""What to tell the person when something happens."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from cosim.allocation.changes import describe_changes


@dataclass(frozen=True)
class Cue:
    kind: Literal["do", "supervise", "plan", "progress", "trouble"]
    text: str


def cue(event: Mapping[str, Any], humans: Sequence[str]) -> Cue | None:
    task = f"task {event.get('task')}"
    match event["kind"]:
        case "start":
            crew = " and ".join(event["agents"])
            supervise = f"{' and '.join(event['supervisors'])}: supervise {task}, done by {crew}"
            if any(agent in humans for agent in event["agents"]):
                return Cue("do", f"{crew}: do {task}" + (f"; {supervise}" if event["supervisors"] else ""))
            return Cue("supervise", supervise) if event["supervisors"] else Cue("progress", f"{task} begun by {crew}")
        case "finish":
            error = "" if event["error"] is None else f", {_millimetres(event)} off"
            helped = ", after an intervention" if event["intervened"] else ""
            return Cue("progress", f"{task} done: quality {event['quality']:.2f}{error}{helped}")
        case "intervene":
            return Cue("supervise", f"{event['human']} corrects {task}, which is {_millimetres(event)} off")
        case "reallocate":
            changes = describe_changes(event["before"], event["plan"]["tasks"]) or ["the same plan is still the best"]
            return Cue("plan", f"Re-allocated, as {event['detail']}: {'; '.join(changes)}")
        case "miss":
            return Cue(
                "trouble", f"{task} ended {_millimetres(event)} off its goal" + event["retry"] * "; trying again"
            )
        case "collision":
            return Cue("trouble", "collision between " + " and ".join(event["between"]))
        case "warning":
            return Cue("trouble", event["message"])
    return None


def _millimetres(event: Mapping[str, Any]) -> str:
    return f"{1000 * event['error']:.0f} mm"
