"""A scene's tasks in the order that each part goes through them, and the places where it lies in between."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from itertools import pairwise

from cosim.errors import InputError
from cosim.geometry.poses import Array
from cosim.geometry.volumes import Box
from cosim.scene.description import SceneDescription, key_of
from cosim.scene.forms import Form, centre
from cosim.scene.things import Part, SceneTask


@dataclass(frozen=True, eq=False)
class Place:
    """Where a part lies from when one task has `put` it there, or from the start, until another has `taken` it."""

    box: Box
    put: str | None
    taken: str | None

    @property
    def part(self) -> str:
        return self.box.name

    @property
    def name(self) -> str:
        return self.put or self.part


@dataclass(frozen=True, eq=False)
class Step:
    """A task. It finds its part, if it has one, at `start`; if it is a move, it leaves it at `goal`."""

    entry: Part | SceneTask
    start: Place | None = None
    goal: Place | None = None

    @property
    def name(self) -> str:
        return self.entry.name

    @property
    def part(self) -> str:
        assert self.start is not None
        return self.start.part

    @property
    def key(self) -> str:
        return key_of(self.entry)


def make_steps(
    scene: SceneDescription, forms: Mapping[str, Form], ancestors: Mapping[str, Collection[str]]
) -> tuple[dict[str, Step], list[Place]]:
    """Raises `InputError` if it is not clear where a task finds its part."""
    steps, places = {each.name: Step(each) for each in scene.work}, list[Place]()
    by_part: dict[str | None, list[Part | SceneTask]] = {}
    for each in sorted(scene.work, key=lambda each: len(ancestors[each.name])):
        by_part.setdefault(each.part if isinstance(each, SceneTask) else each.name, []).append(each)
    for part in scene.parts:
        own = by_part.get(part.name, [])
        moves = [each for each in own if each.goal]
        for move, other in ((move, other) for move in moves for other in own if other is not move):
            if move.name not in ancestors[other.name] and other.name not in ancestors[move.name]:
                raise InputError(
                    f"{key_of(other)}.after: it and '{move.name}' both need '{part.name}', which that moves, in no "
                    "order; add one to the `after` of the other"
                )
        poses: list[Array] = [centre(part, at) for at in (part.start, *(move.goal for move in moves)) if at]
        names = pairwise([None, *(move.name for move in moves), None])
        places += (
            lying := [Place(forms[part.name].box.at(pose), *ends) for pose, ends in zip(poses, names, strict=True)]
        )
        for each in own:
            done = sum(move.name in ancestors[each.name] for move in moves)
            steps[each.name] = Step(each, lying[done], lying[done + 1] if each.goal else None)
    return steps, places
