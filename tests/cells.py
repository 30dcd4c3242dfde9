"""Meshes, robot files and small cells that tests make for themselves."""

import json
import math

import numpy as np
import trimesh

import cosim
from tests.conftest import ROOT

CASES = ROOT / "tests" / "data" / "cells"
BENCH = [{"name": "bench", "top": [0.3, 0, 0], "size": [1.6, 1.6]}]


def ring(bore=0.011, radius=0.03, height=0.015):
    return trimesh.creation.annulus(bore, radius, height, sections=24)


def housing(inner=0.062, wall=0.004, height=0.04):
    """A square cup with that `inner` width."""
    inside, outside = inner / math.sqrt(2), (inner + 2 * wall) / math.sqrt(2)
    mesh = trimesh.creation.revolve(
        [[0, 0], [outside, 0], [outside, height], [inside, height], [inside, wall], [0, wall]], sections=4
    )
    return mesh.apply_transform(trimesh.transformations.rotation_matrix(math.pi / 4, (0, 0, 1)))


def part(name, size, start, goal, **keys):
    ends = {key: at if isinstance(at, dict) else {"at": at} for key, at in (("start", start), ("goal", goal))}
    return {"name": name, "mass": 0.1, **({"mesh": str(size)} if not np.ndim(size) else {"size": size}), **ends, **keys}


def arm(model="ur5e", **keys):
    return {"name": "arm", "model": str(model), **({} if "rail" in keys else {"base": {"at": [0, 0, 0]}}), **keys}


def scene(parts, arms=None, **keys):
    arms = [arm()] if arms is None else arms
    return cosim.build_scene(
        {"format": 2, "motion": {"speed": 0.4}, "tables": BENCH, "arms": arms, "parts": parts} | keys
    )


def events(run, *kinds):
    lines = (run.folder / "events.jsonl").read_text(encoding="utf-8").splitlines()
    return [event for event in map(json.loads, lines) if event["kind"] in kinds]


def run_cleanly(source, folder, **options):
    run = cosim.run_scene(source, solver="highs", out=folder / "run", **options)
    assert run.summary["status"] == "completed"
    assert run.summary["message"] is None
    assert events(run, "collision") == []
    return run


LINKS = (
    # offset from the joint before, axis
    ("0 0 0.12", "0 0 1"),
    ("0 0 0.1", "0 1 0"),
    ("0 0 0.38", "0 1 0"),
    ("0 0 0.15", "0 0 1"),
    ("0 0 0.2", "0 1 0"),
    ("0 0 0.08", "0 0 1"),
)


def urdf(mesh=None, *, fingers=False):
    """Six joints with a spherical wrist. The base is that `mesh`, in millimetres, if one is named."""
    form = f'<mesh filename="{mesh}" scale="0.001 0.001 0.001"/>' if mesh else '<box size="0.14 0.14 0.1"/>'
    text = (
        f'<robot name="six"><link name="l0"><visual><origin xyz="0 0 0.05"/><geometry>{form}</geometry></visual></link>'
    )
    for number, (offset, axis) in enumerate(LINKS, start=1):
        length = float([*LINKS, ("0 0 0.03",)][number][0].split()[2])
        text += (
            f'<link name="l{number}"><collision><origin xyz="0 0 {length / 2}"/>'
            f'<geometry><cylinder radius="0.03" length="{length}"/></geometry></collision></link>'
            f'<joint name="j{number}" type="revolute"><parent link="l{number - 1}"/><child link="l{number}"/>'
            f'<origin xyz="{offset}"/><axis xyz="{axis}"/><limit lower="-3" upper="3" velocity="2"/></joint>'
        )
    text += '<link name="tool0"/><joint name="t" type="fixed">'
    text += '<parent link="l6"/><child link="tool0"/><origin xyz="0 0 0.03"/></joint>'
    for name, side in (("left", 1), ("right", -1)) if fingers else ():
        mimic = '<mimic joint="left"/>' if side < 0 else ""
        text += (
            f'<link name="{name} finger"><collision><origin xyz="0 {0.004 * side} 0.035"/>'
            '<geometry><box size="0.015 0.008 0.07"/></geometry></collision></link>'
            f'<joint name="{name}" type="prismatic"><parent link="tool0"/><child link="{name} finger"/>'
            f'<axis xyz="0 {side} 0"/><limit lower="0" upper="0.04" velocity="0.1"/>{mimic}</joint>'
        )
    return text + "</robot>"


def mjcf(mesh):
    """The same arm, by default classes and in degrees, with the `mesh` as its base."""
    bodies = ""
    for number, (offset, axis) in enumerate(LINKS, start=1):
        end = [*LINKS, ("0 0 0.03",)][number][0]
        bodies += (
            f'<body name="l{number}" pos="{offset}"><joint name="j{number}" axis="{axis}"/><geom fromto="0 0 0 {end}"/>'
        )
    return (
        '<mujoco><compiler meshdir="meshes"/><default><default class="arm"><joint range="-171.887 171.887"/>'
        f'<geom type="cylinder" size="0.03"/></default></default>'
        f'<asset><mesh name="foot" file="{mesh}" scale="0.001 0.001 0.001"/></asset>'
        '<worldbody><geom type="plane" size="1 1 1"/><body name="l0" childclass="arm">'
        '<geom type="mesh" mesh="foot" pos="0 0 0.05"/>'
        f'{bodies}<site name="attachment_site" pos="0 0 0.03"/>{"</body>" * 7}</worldbody></mujoco>'
    )


def foot(path):
    path.parent.mkdir(parents=True, exist_ok=True)
    trimesh.creation.box((140, 120, 100)).export(path, file_type=path.suffix[1:].lower())
