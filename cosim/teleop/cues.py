"""What to tell a person when something happens, in a line and a sound."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from cosim.model.changes import describe_changes, describe_own_changes


@dataclass(frozen=True)
class Cue:
    kind: Literal["do", "supervise", "plan", "progress", "notice", "trouble"]
    text: str
    humans: Sequence[str] = ()
    """Whom it calls on. Empty when it is for everyone."""


_DUTIES = {
    "work": "hold the grasp button while you work on {}",
    "give": "bring {} to the green frame, for the arm to take",
    "take": "take {} from the arm",
    "share": "join the arm at {}",
    "lead": "carry {}; the arm follows your hand",
    "wait": "keep still while your hand is guided at {}",
}


def cue(event: Mapping[str, Any], humans: Sequence[str]) -> Cue | None:
    task, part = f"task {event.get('task')}", event.get("part", event.get("task"))
    agents = " and ".join(event.get("agents", ()))
    match event["kind"]:
        case "start" if not event["agents"]:
            return Cue("progress", f"{task} begins, and takes nobody")
        case "late":
            return Cue("trouble", f"{task} has missed its deadline or lag by {event['seconds']:.3g} s")
        case "at_risk":
            return Cue("notice", f"{task} is going to be {event['seconds']:.3g} s late")
        case "start":
            supervisors, done = event["supervisors"], "reworked" if event.get("rework") else "done"
            supervise = f"{' and '.join(supervisors)}: supervise {task}, {done} by {agents}"
            if people := [agent for agent in event["agents"] if agent in humans]:
                text = f"{agents}: {'correct' if event.get('rework') else 'do'} {task}"
                return Cue("do", text + f"; {supervise}" * bool(supervisors), [*people, *supervisors])
            return (
                Cue("supervise", supervise, supervisors)
                if supervisors
                else Cue("progress", f"{'rework of ' * ('rework' in event)}{task} begun by {agents}")
            )
        case "prompt" if event["duty"] == "correct":
            text = f"{event['human']}: part {part} is {_millimetres(event)} off, which is too far; correct it"
            return Cue("supervise", text, [event["human"]])
        case "prompt" if event["duty"] in _DUTIES:
            return Cue("do", f"{event['human']}: {_DUTIES[event['duty']].format(part or task)}", [event["human"]])
        case "handover":
            return Cue("progress", f"{event['giver']} passes {part} to {event['taker']}")
        case "prompt" if event["duty"] != "place":
            text = f"{event['human']}: part {part} is {_millimetres(event)} off; accept it or move it"
            return Cue("supervise", text, [event["human"]])
        case "finish":
            details = [] if event["quality"] is None else [f"quality {event['quality']:.2f}"]
            details += [] if event["error"] is None else [f"{_millimetres(event)} off"]
            details += ["after an intervention"] * event["intervened"]
            if event.get("missed"):
                return Cue("notice", f"{task} is below the minimum: {', '.join(details)}")
            return Cue("progress", f"{task} done" + ": " * bool(details) + ", ".join(details))
        case "intervene" if event["error"] is None:
            return Cue("progress", f"{event['human']} steps in on {task}")
        case "intervene":
            return Cue("progress", f"{event['human']} steps in on {task}, which was {_millimetres(event)} off")
        case "give_up":
            return Cue("trouble", f"{task} {event['reason']}; nothing is built on it")
        case "reallocate" if "tell" in event:
            plans = (event["before"], event["plan"]["tasks"])
            if own := "; ".join(describe_own_changes(human, *plans) for human in event["tell"]):
                return Cue("plan", f"The plan changed, as {event['detail']}. {own}", event["tell"])
            changes = describe_changes(*plans)
            return Cue("progress", f"Planned again, as {event['detail']}: {'; '.join(changes) or 'no change'}")
        case "reallocate":
            if changes := describe_changes(event["before"], event["plan"]["tasks"]):
                return Cue("plan", f"The plan changed, as {event['detail']}: {'; '.join(changes)}")
            return Cue("progress", f"Planned again, as {event['detail']}: no change")
        case "interrupt":
            return Cue("progress", f"{task} is broken off and goes back to the pool")
        case "hold":
            return Cue("notice", f"{event['human']}: {agents} will wait until your hand is clear", [event["human"]])
        case "notice":
            return Cue("notice", f"{event['human']}: {event['message']}", [event["human"]])
        case "miss":
            return Cue(
                "trouble", f"{task} ended {_millimetres(event)} off its goal" + event["retry"] * "; trying again"
            )
        case "recover":
            text = f"{agents}: take part {part} to its {event['to']}, as {event['reason']}"
            return (
                Cue("do", text, people)
                if (people := [a for a in event["agents"] if a in humans])
                else Cue("notice", text)
            )
        case "restore":
            return Cue(
                "progress",
                f"part {part} stands again: quality {event['quality']:.2f}, {_millimetres(event)} off",
            )
        case "collision":
            return Cue("trouble", "collision between " + " and ".join(event["between"]))
        case "warning":
            return Cue("trouble", event["message"])
    return None


def _millimetres(event: Mapping[str, Any]) -> str:
    return f"{1000 * event['error']:.0f} mm"


RATE = 44100

NOTES = {
    # hertz, seconds
    "do": ((660, 0.11), (990, 0.22)),
    "supervise": ((520, 0.12), (0, 0.05), (520, 0.12)),
    "plan": ((880, 0.09), (700, 0.09), (440, 0.22)),
}


def tone(kind: str) -> NDArray[np.int16] | None:
    """Mono samples at `RATE`, or None for a kind of cue that is silent."""
    if kind not in NOTES:
        return None
    notes = []
    for hertz, seconds in NOTES[kind]:
        time = np.arange(int(seconds * RATE)) / RATE
        envelope = np.minimum(1, np.minimum(time, seconds - time) / 0.01) * np.exp(-2 * time / seconds)
        notes.append(envelope * (np.sin(2 * np.pi * hertz * time) + 0.3 * np.sin(4 * np.pi * hertz * time)))
    return np.asarray(np.concatenate(notes) * 12000, dtype=np.int16)
