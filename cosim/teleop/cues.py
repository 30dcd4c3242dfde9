"""What to tell a person when something happens, in a line and a sound."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from cosim.model.plan import describe_changes, describe_own_changes

_DUTIES = {
    "work": "hold the grasp button while you work on {}",
    "give": "bring {} to the green frame, for the arm to take",
    "take": "take {} from the arm",
    "share": "join the arm at {}",
    "lead": "carry {}; the arm follows your hand",
    "wait": "keep still while your hand is guided at {}",
}
RATE = 44100
NOTES = {
    # hertz, seconds
    "do": ((660, 0.11), (990, 0.22)),
    "supervise": ((520, 0.12), (0, 0.05), (520, 0.12)),
    "plan": ((880, 0.09), (700, 0.09), (440, 0.22)),
}


@dataclass(frozen=True)
class Cue:
    """A line for the people in the cell. It calls on `humans`, or on everyone if that is empty."""

    kind: Literal["do", "supervise", "plan", "progress", "notice", "trouble"]
    text: str
    humans: Sequence[str] = ()


def cue(event: Mapping[str, Any], humans: Sequence[str]) -> Cue | None:
    """Return what to tell people of an event in a run's log, if anything."""
    task, part = f"task {event.get('task')}", event.get("part", event.get("task"))
    agents = " and ".join(event.get("agents", ()))
    people = [agent for agent in event.get("agents", ()) if agent in humans]
    match event["kind"]:
        case "late":
            return Cue("trouble", f"{task} has missed its deadline or lag by {event['seconds']:.3g} s")
        case "at_risk":
            return Cue("notice", f"{task} is going to be {event['seconds']:.3g} s late")
        case "start":
            return _start_cue(event, people)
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
            details += ["after an intervention"] if event["intervened"] else []
            if event.get("missed"):
                return Cue("notice", f"{task} is below the minimum: {', '.join(details)}")
            return Cue("progress", f"{task} done: {', '.join(details)}" if details else f"{task} done")
        case "intervene" if event["error"] is None:
            return Cue("progress", f"{event['human']} steps in on {task}")
        case "intervene":
            return Cue("progress", f"{event['human']} steps in on {task}, which was {_millimetres(event)} off")
        case "give_up":
            return Cue("trouble", f"{task} {event['reason']}; nothing is built on it")
        case "reallocate":
            plans = (event["before"], event["plan"]["tasks"])
            changes = "; ".join(describe_changes(*plans))
            if own := "; ".join(describe_own_changes(human, *plans) for human in event.get("tell", ())):
                return Cue("plan", f"The plan changed, as {event['detail']}. {own}", event["tell"])
            if changes and "tell" not in event:
                return Cue("plan", f"The plan changed, as {event['detail']}: {changes}")
            return Cue("progress", f"Planned again, as {event['detail']}: {changes or 'no change'}")
        case "interrupt":
            return Cue("progress", f"{task} is broken off and goes back to the pool")
        case "hold":
            return Cue("notice", f"{event['human']}: {agents} will wait until your hand is clear", [event["human"]])
        case "notice":
            return Cue("notice", f"{event['human']}: {event['message']}", [event["human"]])
        case "miss":
            again = "; trying again" if event["retry"] else ""
            return Cue("trouble", f"{task} ended {_millimetres(event)} off its goal{again}")
        case "recover":
            text = f"{agents}: take part {part} to its {event['to']}, as {event['reason']}"
            return Cue("do", text, people) if people else Cue("notice", text)
        case "restore":
            text = f"part {part} stands again: quality {event['quality']:.2f}, {_millimetres(event)} off"
            return Cue("progress", text)
        case "collision":
            return Cue("trouble", "collision between " + " and ".join(event["between"]))
        case "warning":
            return Cue("trouble", event["message"])
    return None


def _start_cue(event: Mapping[str, Any], people: Sequence[str]) -> Cue:
    task, agents = f"task {event['task']}", " and ".join(event["agents"])
    if not event["agents"]:
        return Cue("progress", f"{task} begins, and takes nobody")
    supervisors = event["supervisors"]
    do, done = ("correct", "reworked") if event.get("rework") else ("do", "done")
    supervise = f"{' and '.join(supervisors)}: supervise {task}, {done} by {agents}"
    if people:
        text = f"{agents}: {do} {task}"
        return Cue("do", f"{text}; {supervise}" if supervisors else text, [*people, *supervisors])
    if supervisors:
        return Cue("supervise", supervise, supervisors)
    return Cue("progress", f"{'rework of ' if 'rework' in event else ''}{task} begun by {agents}")


def _millimetres(event: Mapping[str, Any]) -> str:
    return f"{1000 * event['error']:.0f} mm"


def tone(kind: str) -> NDArray[np.int16] | None:
    """Return a cue's sound as mono samples at `RATE` per second, or None for a kind of cue that is silent."""
    if kind not in NOTES:
        return None
    notes = []
    for hertz, seconds in NOTES[kind]:
        time = np.arange(int(seconds * RATE)) / RATE
        envelope = np.minimum(1, np.minimum(time, seconds - time) / 0.01) * np.exp(-2 * time / seconds)
        notes.append(envelope * (np.sin(2 * np.pi * hertz * time) + 0.3 * np.sin(4 * np.pi * hertz * time)))
    return np.asarray(np.concatenate(notes) * 12000, dtype=np.int16)
