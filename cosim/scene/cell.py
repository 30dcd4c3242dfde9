"""A scene's description, built into the arms, hands, poses and boxes that the rest of cosim works with."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from cosim.errors import InputError
from cosim.geometry.poses import Array
from cosim.geometry.volumes import Box
from cosim.model.timing import ancestors
from cosim.robots.arm import SerialArm
from cosim.scene.blueprint import make_blueprint, mount
from cosim.scene.bodies import Geometry, centre, geometry_of
from cosim.scene.description import Arm, Fixture, Part, SceneDescription, SceneTask, key_of
from cosim.scene.hand import Hand
from cosim.scene.parking import park_arms, parked_boxes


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
    scene: SceneDescription, forms: Mapping[str, Geometry], ancestors: Mapping[str, Collection[str]]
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


class Cell:
    """The `late` parts are out of the cell until their tasks arrive."""

    def __init__(self, scene: SceneDescription, late: Collection[str] = ()) -> None:
        self.scene = scene
        self.late = late
        self.parts = {part.name: part for part in scene.parts}
        things: list[Part | Fixture] = [*scene.parts, *scene.fixtures]
        self.geometry = {thing.name: geometry_of(thing) for thing in things}
        self.starts = {part.name: centre(part, part.start) for part in scene.parts}
        self.ancestors = ancestors({each.name: each.before for each in scene.work})
        self.steps, self.places = make_steps(scene, self.geometry, self.ancestors)
        self.places_of: dict[str, list[Place]] = {name: [] for name in self.parts}
        for place in self.places:
            self.places_of[place.part].append(place)
        self.goals = {place.put: place.box.pose for place in self.places if place.put}
        """By task. `starts` goes by part."""
        self.arms = {arm.name: _built(arm) for arm in scene.arms}
        self.hands = {human.name: Hand(human) for human in scene.humans}
        self.agents: dict[str, SerialArm | Hand] = {**self.arms, **self.hands}
        self.errors = {arm.name: arm.error for arm in scene.arms} | {human.name: human.error for human in scene.humans}
        self.payloads = {arm.name: arm.carries for arm in scene.arms} | {h.name: h.payload for h in scene.humans}
        self.blueprint = make_blueprint(scene, self.geometry, [agent.mechanism for agent in self.agents.values()], late)
        self.fixtures = [
            Box.around(name, shape)
            for name, shapes in self.blueprint.fixtures.items()
            for shape in shapes
            if shape.solid
        ]
        """A box for each convex piece."""
        self.parked: dict[str, list[Box]] = {}
        """By agent, the boxes around it where it waits."""
        self.memory: dict[tuple[Any, ...], Any] = {}
        """What motion planning has worked out about the cell as its scene describes it."""
        self.park(over_own_parts=True)

    def park(self, *, over_own_parts: bool) -> bool:
        """Before anything is simulated. Says whether an arm has moved."""
        before, places = [arm.home.copy() for arm in self.arms.values()], [place.box for place in self.places]
        starts = [place.box for place in self.places if over_own_parts and not place.put]
        park_arms(self.scene, self.arms, list(self.hands.values()), self.fixtures, places, starts)
        self.parked, self.memory = {name: parked_boxes(agent) for name, agent in self.agents.items()}, {}
        return any((arm.home != was).any() for arm, was in zip(self.arms.values(), before, strict=True))

    def box(self, part: str, pose: Array) -> Box:
        return self.geometry[part].box.at(pose)

    def step(self, name: str) -> Step:
        """A task; or for a part that has none of its name, its lying at its start."""
        return self.steps.get(name) or Step(self.parts[name], self.places_of[name][0])

    def is_gone_by(self, place: Place, task: str | None) -> bool:
        """Whether the part has surely left that place when the task begins."""
        return task is not None and place.taken in self.ancestors[task]

    def may_meet(self, first: Place, second: Place) -> bool:
        """Whether two parts can lie at these at the same time."""
        return (
            first.part != second.part
            and not self.is_gone_by(first, second.put)
            and not self.is_gone_by(second, first.put)
        )

    def hidden_ghosts(self, done: Collection[str], undelivered: Collection[str]) -> set[str]:
        """Only a part's next goal is shown."""
        shown = {
            each.taken for each in self.places if each.part not in undelivered and (not each.put or each.put in done)
        }
        return {name for name in self.goals if name in done or name not in shown}


def _built(arm: Arm) -> SerialArm:
    try:
        return SerialArm(arm.name, arm.arm_model, arm.fitted_gripper, mount(arm), arm.colour)
    except InputError as error:
        raise InputError(f"arms['{arm.name}']: {error}") from None
