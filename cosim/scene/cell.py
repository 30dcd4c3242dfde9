"""A scene's description, built into the arms, hands, poses and boxes that the rest of cosim works with."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from itertools import pairwise, product
from typing import Any

from cosim.errors import InputError
from cosim.geometry.poses import Array
from cosim.geometry.volumes import Box
from cosim.model.timing import ancestors
from cosim.robots.arm import SerialArm
from cosim.scene.blueprint import Geometry, centre, geometry_of, make_blueprint, mount
from cosim.scene.description import Arm, Fixture, Part, SceneDescription, SceneTask, key_of
from cosim.scene.hand import Hand
from cosim.scene.parking import boxes_at, park_arms


@dataclass(frozen=True, eq=False)
class Place:
    """A part at rest between two moves. `put` and `taken` name their tasks, and are None at the start and end."""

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
    """A scene's task. It finds its part, if it has one, at `start`. If it is a move, it leaves the part at `goal`."""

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


def _make_steps(
    scene: SceneDescription, geometry: Mapping[str, Geometry], ancestors: Mapping[str, Collection[str]]
) -> tuple[dict[str, Step], dict[str, list[Place]]]:
    """Follow each part through its tasks, and raise `InputError` if it is not clear where one finds the part."""
    steps, places = {each.name: Step(each) for each in scene.work}, {}
    by_part: dict[str | None, list[Part | SceneTask]] = {}
    for each in sorted(scene.work, key=lambda each: len(ancestors[each.name])):
        by_part.setdefault(each.part, []).append(each)
    for part in scene.parts:
        own = by_part.get(part.name, [])
        moves = [each for each in own if each.goal]
        for move, other in product(moves, own):
            if other is not move and move.name not in ancestors[other.name] and other.name not in ancestors[move.name]:
                raise InputError(
                    f"{key_of(other)}.after: it and '{move.name}' both need '{part.name}', which that moves, in no "
                    "order; add one to the `after` of the other"
                )
        poses: list[Array] = [centre(part, at) for at in (part.start, *(move.goal for move in moves)) if at]
        names = pairwise([None, *(move.name for move in moves), None])
        lying = [Place(geometry[part.name].box.at(pose), *ends) for pose, ends in zip(poses, names, strict=True)]
        places[part.name] = lying
        for each in own:
            done = sum(move.name in ancestors[each.name] for move in moves)
            steps[each.name] = Step(each, lying[done], lying[done + 1] if each.goal else None)
    return steps, places


class Cell:
    """A scene, ready for planning and simulation. The `late` parts are out of the cell until their tasks arrive."""

    def __init__(self, scene: SceneDescription, late: Collection[str] = ()) -> None:
        self.scene = scene
        self.arriving_later = late
        self.parts = {part.name: part for part in scene.parts}
        things: list[Part | Fixture] = [*scene.parts, *scene.fixtures]
        self.geometry = {thing.name: geometry_of(thing) for thing in things}
        self.starts = {part.name: centre(part, part.start) for part in scene.parts}
        self.ancestors = ancestors({each.name: each.before for each in scene.work})
        self.steps, self.places_of = _make_steps(scene, self.geometry, self.ancestors)
        self.places = [place for places in self.places_of.values() for place in places]
        self.goals = {place.put: place.box.pose for place in self.places if place.put}
        """The goal's pose for each task that is a move. `starts` has the first pose of each part."""
        self.arms = {arm.name: _built(arm) for arm in scene.arms}
        self.hands = {human.name: Hand(human) for human in scene.humans}
        self.agents: dict[str, SerialArm | Hand] = {**self.arms, **self.hands}
        self.errors = {arm.name: arm.error for arm in scene.arms} | {human.name: human.error for human in scene.humans}
        self.payloads = {arm.name: arm.carries for arm in scene.arms} | {h.name: h.payload for h in scene.humans}
        self.blueprint = make_blueprint(scene, self.geometry, [agent.mechanism for agent in self.agents.values()], late)
        shapes = [(name, shape) for name, own in self.blueprint.fixtures.items() for shape in own]
        self.fixtures = [Box.around(name, shape) for name, shape in shapes if shape.solid]
        """A box for each convex piece of what never moves."""
        self.parked: dict[str, list[Box]] = {}
        """The boxes around each agent where it waits."""
        self.memory: dict[tuple[Any, ...], Any] = {}
        """A cache of what has been worked out about the cell as its scene describes it."""
        self.park(over_own_parts=True)

    def park(self, *, over_own_parts: bool) -> bool:
        """Choose where the arms wait, before anything is simulated, and return whether one has moved."""
        before = [arm.home.copy() for arm in self.arms.values()]
        places = [place.box for place in self.places]
        starts = [place.box for place in self.places if over_own_parts and not place.put]
        park_arms(self.scene, self.arms, list(self.hands.values()), self.fixtures, places, starts)
        self.parked = {name: boxes_at(agent, agent.home) for name, agent in self.agents.items()}
        self.memory = {}
        return any((arm.home != was).any() for arm, was in zip(self.arms.values(), before, strict=True))

    def box(self, part: str, pose: Array) -> Box:
        return self.geometry[part].box.at(pose)

    def step(self, name: str) -> Step:
        """Return the task of that name, or for a part that has none, a step that leaves it at its start."""
        return self.steps.get(name) or Step(self.parts[name], self.places_of[name][0])

    def is_gone_by(self, place: Place, task: str | None) -> bool:
        """Return whether the part has surely left that place when the task begins."""
        return task is not None and place.taken in self.ancestors[task]

    def may_meet(self, first: Place, second: Place) -> bool:
        """Return whether two parts can lie at these places at the same time."""
        return (
            first.part != second.part
            and not self.is_gone_by(first, second.put)
            and not self.is_gone_by(second, first.put)
        )

    def places_after(self, done: Collection[str]) -> list[Place]:
        """Return the places where the parts lie once those tasks are done."""
        return [place for place in self.places if (not place.put or place.put in done) and place.taken not in done]

    def hidden_ghosts(self, done: Collection[str], undelivered: Collection[str]) -> set[str]:
        """Return the tasks whose goals are not shown, as only each part's next goal is."""
        return self.goals.keys() - {place.taken for place in self.places_after(done) if place.part not in undelivered}


def _built(arm: Arm) -> SerialArm:
    try:
        return SerialArm(arm.name, arm.arm_model, arm.fitted_gripper, mount(arm), arm.colour)
    except InputError as error:
        raise InputError(f"arms['{arm.name}']: {error}") from None
