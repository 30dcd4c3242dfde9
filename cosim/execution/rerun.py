"""What a played session keeps so that it can be run again exactly, and how that is read back."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from cosim.control.policies import PolicyChoice, is_built_in, policy_name
from cosim.errors import InputError
from cosim.execution.settings import RunSettings
from cosim.files import run_folder
from cosim.files.loading import Job, as_scene, load_job
from cosim.files.problem_file import parse_problem
from cosim.storage.documents import naming, read_document

_LOOP = ("seed", "solver", "time_limit", "threshold", "smoothing", "switching_cost", "change_interval", "fatigue")
_IN_THE_FOLDER = (*_LOOP, "attempts", "noise", "allow_refusal", "events", "profiles", "method", "human")


def settings_to_record(settings: RunSettings, chosen: PolicyChoice) -> dict[str, Any]:
    policy = {} if chosen == "paper" else {"policy": policy_name(chosen), "attempts": settings.attempts}
    physics = {"noise": settings.noise, "may_refuse": settings.allow_refusal}
    return {"loop": {name: getattr(settings, name) for name in _LOOP} | policy, "physics": physics}


def with_recorded_settings(settings: RunSettings, stored: Mapping[str, Any], *, has_scene: bool) -> RunSettings:
    """Return the settings of the session that `stored` describes. Raise `InputError` if others are given too."""
    if has_scene or any(getattr(settings, name) != getattr(RunSettings, name) for name in _IN_THE_FOLDER):
        raise InputError("--recorded brings its own scene, human, seed and settings; give none of them with it")
    with naming(settings.recorded), run_folder.well_formed():
        loop, physics = {**stored["loop"]}, {**stored["physics"]}
        played, given = loop.pop("policy", "paper"), policy_name(settings.policy or "paper")
        # A name in a stored file must not make cosim import anything, so a user's policy has to be given again.
        if given.rpartition(":")[2] != str(played).rpartition(":")[2] and not (
            given == "paper" and is_built_in(played)
        ):
            raise InputError(f"was played with the policy {played}; give that as --policy")
        recorded = {name: loop[name] for name in (*_LOOP, "attempts") if name in loop}
        recorded |= {"noise": physics.get("noise", 1.0), "allow_refusal": physics.get("may_refuse", False)}
        return replace(settings, **recorded, policy=played if is_built_in(played) else settings.policy, headless=True)


def load_recorded_job(folder: Path) -> Job:
    """Return a recorded session's job, with the estimates that it had, which may have come from a profile."""
    events, profile = folder / run_folder.TIMETABLE, folder / run_folder.PROFILE
    scene = as_scene(folder / run_folder.SCENE)
    job = load_job(scene, events=events if events.exists() else None, profiles=[profile] if profile.exists() else [])
    document = read_document(folder / run_folder.PROBLEM)
    with naming(folder / run_folder.PROBLEM):
        problem = parse_problem(document)
    if job.unprofiled:
        return replace(job, unprofiled=replace(job.unprofiled, method=problem.method))
    return replace(job, problem=problem)
