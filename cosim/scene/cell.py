"""A scene's description, built into the arms, hands, poses and boxes that the rest of cosim works with."""

from collections.abc import Collection
from typing import Any

from cosim.errors import InputError
from cosim.geometry.poses import Array
from cosim.geometry.volumes import Box
from cosim.model.precedence import ancestors
from cosim.robots.arm import SerialArm
from cosim.scene.agents import Arm
from cosim.scene.description import SceneDescription
from cosim.scene.forms import centre, form_of
from cosim.scene.hand import Hand
from cosim.scene.parking import park_arms, parked_boxes
from cosim.scene.room import make_blueprint, mount
from cosim.scene.things import Fixture, Part


class Cell:
    """The `late` parts are out of the cell until their tasks arrive."""

    def __init__(self, scene: SceneDescription, late: Collection[str] = ()) -> None:
        self.scene = scene
        self.late = late
        self.parts = {part.name: part for part in scene.parts}
        things: list[Part | Fixture] = [*scene.parts, *scene.fixtures]
        self.forms = {thing.name: form_of(thing) for thing in things}
        self.starts = {part.name: centre(part, part.start) for part in scene.parts}
        self.goals = {part.name: centre(part, part.goal) for part in scene.parts}
        self.arms = {arm.name: _built(arm) for arm in scene.arms}
        self.hands = {human.name: Hand(human) for human in scene.humans}
        self.agents: dict[str, SerialArm | Hand] = {**self.arms, **self.hands}
        self.errors = {arm.name: arm.error for arm in scene.arms} | {human.name: human.error for human in scene.humans}
        self.payloads = {arm.name: arm.carries for arm in scene.arms} | {h.name: h.payload for h in scene.humans}
        self.blueprint = make_blueprint(scene, self.forms, [agent.mechanism for agent in self.agents.values()], late)
        self.fixtures = [
            Box.around(name, shape)
            for name, shapes in self.blueprint.fixtures.items()
            for shape in shapes
            if shape.solid
        ]
        """A box for each convex piece."""
        places = [self.box(name, poses[name]) for poses in (self.starts, self.goals) for name in self.parts]
        park_arms(scene, self.arms, list(self.hands.values()), self.fixtures, places)
        self.parked = {name: parked_boxes(agent) for name, agent in self.agents.items()}
        """By agent, the boxes around it where it waits."""
        self.ancestors = ancestors({part.name: part.before for part in scene.parts})
        self.memory: dict[tuple[Any, ...], Any] = {}
        """What motion planning has worked out about the cell as its scene describes it."""

    def box(self, part: str, pose: Array) -> Box:
        return self.forms[part].box.at(pose)


def _built(arm: Arm) -> SerialArm:
    try:
        return SerialArm(arm.name, arm.arm_model, arm.fitted_gripper, mount(arm), arm.colour)
    except InputError as error:
        raise InputError(f"arms['{arm.name}']: {error}") from None
