"""A cell as its scene file describes it. Metres, kilograms and seconds; z points up."""

from collections.abc import Iterable, Sequence
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from cosim.errors import InputError, require_unique, unknown
from cosim.model.entries import (
    Amount,
    Count,
    Name,
    Number,
    Positive,
    Record,
    SetupEntry,
    Tables,
    WeightsEntry,
    validate_groups,
)
from cosim.model.problem import DRIFT_THRESHOLD, QualityModel
from cosim.model.task import Agent
from cosim.robots.catalogue import DEFAULT_MODEL
from cosim.scene.agents import Arm, Human
from cosim.scene.things import Fixture, Part, SceneTask, Table
from cosim.scene.values import Coordinate, Position, Speed


class Motion(Record):
    speed: Speed = 0.05
    turn_speed: Annotated[Number, Field(ge=0.01)] = 1.3
    """Radians per second."""
    clearance: Amount = 0.008
    safety_distance: Amount = 0.1
    """Between a hand and an arm that moves."""
    retries: Annotated[Count, Field(ge=0, le=100)] = 2
    search: Annotated[bool, Field(strict=True)] | None = None
    """Whether grasps and paths are always searched for, or only when the direct ones leave a part to nobody."""
    park: Annotated[bool, Field(strict=True)] | None = None
    """Whether an arm goes back to parking after every move."""
    share_space: Annotated[bool, Field(strict=True)] | None = None
    """Whether plans know which moves conflict, and a move reserves only what lies just ahead."""
    slow_down: Annotated[bool, Field(strict=True)] | None = None
    """Whether arms slow as a hand comes near."""
    stop_time: Annotated[Positive, Field(le=10)] = 0.5
    """What an arm needs to stop, which sets how early it slows."""


class Tolerance(Record):
    """The errors at which quality reaches 0."""

    position: Positive = 0.15
    angle_deg: Positive = 60.0


class Camera(Record):
    at: Position
    target: Position
    fov_deg: Annotated[Number, Field(gt=0, lt=135)] = 40.0

    @model_validator(mode="after")
    def _has_a_horizon(self) -> Self:
        if self.at[:2] == self.target[:2]:
            raise ValueError("at and target must differ in x or y")
        return self


class SceneDescription(Record):
    format: Literal[1, 2] = 1
    name: Name = "cell"
    note: str = ""
    min_quality: Amount = 0.0
    drift_threshold: Amount = DRIFT_THRESHOLD
    time_scale: Positive | None = None
    separation: Amount = 0.0
    weights: WeightsEntry = WeightsEntry()
    quality_model: QualityModel = "sum"
    method: Literal["auto", "milp"] = "auto"
    policy: Literal["paper", "assured"] | None = None
    resources: dict[str, Count] = Field(default_factory=dict)
    setups: tuple[SetupEntry, ...] = ()
    floor: Coordinate = -0.75
    motion: Motion = Motion()
    tolerance: Tolerance = Tolerance()
    camera: Camera | None = None
    tables: tuple[Table, ...] = ()
    fixtures: tuple[Fixture, ...] = ()
    arms: tuple[Arm, ...] = ()
    humans: tuple[Human, ...] = ()
    groups: dict[str, Tables] = Field(default_factory=dict)
    parts: Annotated[tuple[Part, ...], Field(min_length=1)]
    tasks: tuple[SceneTask, ...] = ()

    @property
    def work(self) -> list[Part | SceneTask]:
        return [*(part for part in self.parts if part.goal), *self.tasks]

    @property
    def parks(self) -> bool:
        return self.format == 1 if self.motion.park is None else self.motion.park

    @property
    def shares_space(self) -> bool:
        return self.format == 2 if self.motion.share_space is None else self.motion.share_space

    @property
    def slows_down(self) -> bool:
        return self.format == 2 if self.motion.slow_down is None else self.motion.slow_down

    @property
    def has_traffic(self) -> bool:
        """False if moves only ever take turns, from parking to parking, as in format 1."""
        return (
            self.shares_space
            or self.slows_down
            or not self.parks
            or bool(self.tasks)
            or any(p.crews for p in self.parts)
        )

    @property
    def default_policy(self) -> str:
        return self.policy or ("assured" if self.format == 2 else "paper")

    @property
    def always_searches(self) -> bool:
        if self.motion.search is not None:
            return self.motion.search
        return self.format == 2 or self._beyond_direct_motion() is not None

    def _beyond_direct_motion(self) -> str | None:
        """The first thing that only the search can deal with."""
        arms = [a for a in self.arms if a.model != DEFAULT_MODEL or a.base or a.gripper or a.park_deg]
        fixtures = [f for f in self.fixtures if f.mesh or f.shape != "box" or any(f.rpy[:2])]
        parts = [p for p in self.parts if p.mesh or any(p.start.rpy[:2]) or p.crews or (p.goal and any(p.goal.rpy[:2]))]
        return next((thing.name for things in (arms, fixtures, parts, self.tasks) for thing in things), None)

    @model_validator(mode="after")
    def _can_do_without_search(self) -> Self:
        if self.motion.search is False and (name := self._beyond_direct_motion()):
            raise InputError(f"motion.search: cannot be false, as '{name}' needs the search")
        return self

    @property
    def agents(self) -> tuple[Agent, ...]:
        robots = [arm.as_agent("robot") for arm in self.arms]
        return (*robots, *(human.as_agent("human") for human in self.humans))

    @model_validator(mode="after")
    def _names_agree(self) -> Self:
        things = (self.tables, self.fixtures, self.arms, self.humans, self.parts, self.tasks)
        kinds = "tables, fixtures, arms, humans and parts" + ", with the tasks" * bool(self.tasks)
        require_unique(kinds, (thing.name for each in things for thing in each))
        if not self.work:
            raise InputError(f"parts['{self.parts[0].name}'].goal: is missing, and there are no `tasks` either")
        validate_groups(self.groups, "parts", self.parts, self.agents)
        validate_groups(self.groups, "tasks", self.tasks, self.agents)
        names, arms = [each.name for each in self.work], [arm.name for arm in self.arms]
        kind, agents = "task" if self.tasks else "part", [agent.name for agent in self.agents]
        for human in self.humans:
            _require_known(f"humans['{human.name}'].recorded", human.recorded, kind, names)
        for each in self.work:
            key = key_of(each)
            related = {"after": each.after, "apart_from": each.apart_from, "lags": [lag.after for lag in each.lags]}
            related |= {
                relation: [*filter(None, [getattr(each, relation)])] for relation in ("same_crew_as", "continues")
            }
            for relation, others in related.items():
                _require_known(f"{key}.{relation}", others, kind, names)
            _require_known(f"{key}.crews", [agent for crew in each.crews for agent in crew.agents], "agent", agents)
            if each.goal and any(len(crew.agents) == 2 and {*crew.agents}.isdisjoint(arms) for crew in each.crews):
                raise InputError(f"{key}.crews: one of two who move a part has to be an arm")
            if isinstance(each, SceneTask):
                _require_known(f"{key}.part", filter(None, [each.part]), "part", [part.name for part in self.parts])
                _require_known(f"{key}.holder", each.holder, "arm", arms)
                _require_known(
                    f"{key}.duration", each.duration if isinstance(each.duration, dict) else (), "agent", agents
                )
        return self


def key_of(work: Part | SceneTask) -> str:
    return f"{'parts' if isinstance(work, Part) else 'tasks'}['{work.name}']"


def _require_known(key: str, names: Iterable[str], kind: str, known: Sequence[str]) -> None:
    for name in names:
        if name not in known:
            raise InputError(f"{key}: {unknown(kind, name, known)}")
