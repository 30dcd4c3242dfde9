"""The steps that any work on a part is made of: planning a move, making it, a player's turn, settling and measuring."""

from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal, TypeVar

import numpy as np

from cosim.errors import CosimError
from cosim.execution.driver import CellDriver
from cosim.execution.player.person import Person
from cosim.execution.run.dispatcher import Dispatcher
from cosim.execution.traffic.move import Move
from cosim.geometry.poses import Array
from cosim.model.problem import TOLERANCE
from cosim.motion.cache import roles_of
from cosim.motion.obstacles import Layout
from cosim.motion.planner import Method, plan_move
from cosim.motion.refusal import NoMotionError
from cosim.motion.roles import Roles
from cosim.motion.trajectory import Trajectory
from cosim.scene.blueprint import TICK
from cosim.scene.cell import Step
from cosim.scene.placement import Measurement, aligned, draw_error, is_upright, measure, targets
from cosim.scene.stability import supports

Result = TypeVar("Result")
Planned = TypeVar("Planned")
Ticks = Generator[None, None, Result]
"""Work that yields once for every tick that it takes, and then returns its result."""
Duty = Literal["place", "check", "correct", "work", "give", "take", "share", "lead", "wait"]
"""What a player is asked to do."""

_STILL, _STILL_TICKS = 1e-4, 5
"""A part has settled once its position and quaternion have changed by less than this for so many ticks."""
_SETTLE_SECONDS = 20.0


@dataclass(frozen=True, eq=False)
class MoveRequest:
    """An order for some agents to take a task's part to its goal."""

    step: Step
    agents: tuple[str, ...]
    error: Array
    """The (3,) x, y and yaw by which they will miss the goal."""
    nudge: bool = False
    """Whether they only correct the part where it lies."""
    is_retry: bool = False
    """Whether the part goes where its supports will hold it as they lie."""
    to_start: bool = False
    """Whether it goes back to its start instead."""


class Handling:
    """Handles parts for one task, or for a recovery. A method that plans raises `NoMotionError` if that fails."""

    def __init__(self, driver: CellDriver, dispatcher: Dispatcher, random: np.random.Generator, noise: float) -> None:
        self.driver = driver
        self.dispatcher = dispatcher
        self.cell = driver.cell
        self.random = random
        """The source of the placement errors."""
        self.noise = noise
        """The factor on those errors."""
        self.moves: list[Move] = []
        """The moves that it has begun, in order."""
        self._regrasp: MoveRequest | None = None

    def log_event(self, kind: str, step: Step, **details: object) -> None:
        """Log an event of a task, with its part if that has another name."""
        part = step.part if step.start else None
        named = {} if part == step.name else {"part": part}
        self.dispatcher.log.record(self.driver.time, kind, task=step.name, **named, **details)

    def request(
        self,
        step: Step,
        agents: tuple[str, ...],
        *,
        nudge: bool = False,
        is_retry: bool = False,
        to_start: bool = False,
    ) -> MoveRequest:
        """Return a request with a newly drawn placement error."""
        error = draw_error([self.cell.errors[agent] for agent in agents], self.random, self.driver.time)
        return MoveRequest(step, agents, self.noise * error, nudge, is_retry, to_start)

    def begin(self, request: MoveRequest) -> Ticks[None]:
        """Plan a move, begin it when traffic allows, and wait until the crew is at the start of its task."""
        yield from self._begin(request)
        while not self.moves[-1].has_started:
            yield

    def add_move(self, move: Move) -> None:
        """Take note of a move that was begun in another way."""
        self.moves.append(move)
        self._regrasp = None

    def forget_moves(self) -> None:
        self.moves = []

    def await_release(self) -> Ticks[None]:
        """Wait until the last move has let go of its part and that lies still. A regrasp is carried out too."""
        yield from self._await_release()
        if self._regrasp:
            yield from self._begin(self._regrasp)
            yield from self._await_release()

    def await_retreat(self) -> Ticks[None]:
        """Wait until every move has retreated from its part."""
        while not all(move.has_retreated for move in self.moves):
            yield

    def await_turn(self, part: str, agents: tuple[str, ...]) -> Ticks[None]:
        """Wait until the part is there, and neither it nor the agents are caught up in earlier work."""
        driver, idle_ticks = self.driver, 0
        while (
            part in driver.workpieces.undelivered
            or part in driver.effectors.holds
            or driver.executor.occupies(agents, part)
        ):
            is_idle = driver.is_still and not driver.players and not driver.going
            idle_ticks = idle_ticks + 1 if is_idle else 0
            if idle_ticks > len(self.cell.arriving_later) + 2:
                raise NoMotionError("something lies where it is to be delivered")
            yield

    def plan_and_begin(
        self,
        part: str,
        agents: tuple[str, ...],
        plan: Callable[[Layout], Planned],
        begin: Callable[[Planned], Result | None],
    ) -> Ticks[Result]:
        """Call `begin` with what was planned until it returns something. Plan again whenever a part lies otherwise."""
        driver, workpieces = self.driver, self.driver.workpieces
        with driver.router.claiming(agents):
            while True:
                yield from self.await_turn(part, agents)
                version = workpieces.version
                try:
                    planned = self.dispatcher.compute(partial(plan, driver.layout()))
                except NoMotionError:
                    # What is in the way may be a part that someone is about to take.
                    if driver.is_still and workpieces.version == version:
                        raise
                    while workpieces.version == version and not driver.is_still:
                        yield
                    continue
                while workpieces.version == version and not driver.executor.occupies(agents, part):
                    if (begun := begin(planned)) is not None:
                        return begun
                    for _ in range(driver.executor.rule.retry_ticks):
                        yield

    def plan(self, request: MoveRequest, slowdown: float, layout: Layout) -> list[Trajectory]:
        """Plan a move as it was estimated if that can be, and else in any way that the parts leave as they lie."""
        crews, failures = self._crews(request), []
        for method, goal, among in self._planning_options(request, slowdown, layout):
            for roles in crews:
                try:
                    return plan_move(
                        self.cell, request.step.name, roles, goal, among, method, nudge=request.nudge, slowdown=slowdown
                    )
                except NoMotionError as failure:
                    failures.append(failure)
        if not failures:
            raise NoMotionError("nothing is under its start to put it back on")
        raise failures[-len(crews)]

    def without_later_places(self, layout: Layout) -> Layout:
        """Return the layout with no later place kept free, but those of the parts that players have."""
        return replace(layout, reserved_for=[person.part for person in self.driver.players.values() if person.part])

    @contextmanager
    def asking(
        self, person: Person, step: Step, duty: Duty, goal: Array | None = None, aim: Array | None = None
    ) -> Iterator[None]:
        """Give a player a duty meanwhile, with a `goal` for the part or an `aim` for their hand."""
        person.assign(step.name, step.part if step.start else None, goal, aim)
        self.log_event(
            "prompt", step, human=person.name, duty=duty, error=self.measure(step).error if step.goal else None
        )
        try:
            yield
        finally:
            person.assign(None)
        self.log_event("answer", step, human=person.name)

    def leave_to(self, person: Person, step: Step, duty: Duty) -> Ticks[None]:
        """Wait until a player puts the part down well enough, or accepts it as it lies."""
        effectors, part = self.driver.effectors, step.part
        while person.is_asked:
            yield
        releases = effectors.releases[part]
        with self.asking(person, step, duty, self.cell.goals[step.name]):
            while True:
                yield
                if part in effectors.holds:
                    person.take_acceptance()  # which does not count for a part in the air
                elif effectors.releases[part] > releases:
                    releases = effectors.releases[part]
                    yield from self.settle(part)
                    if part not in effectors.holds and self._is_good_enough_for(person, step):
                        break
                elif person.take_acceptance():
                    if duty == "check" or self.measure(step).placed:
                        break
                    person.tell(f"part {part} is not at its goal yet")

    def settle(self, part: str, quiet_ticks: int = _STILL_TICKS) -> Ticks[None]:
        """Wait until a part is still, or in someone's hand again."""
        effectors, quiet = self.driver.effectors, 0
        for _ in range(round(_SETTLE_SECONDS / TICK)):
            before = effectors.state.parts[part]
            yield
            quiet = quiet + 1 if np.abs(effectors.state.parts[part] - before).max() < _STILL else 0
            if quiet >= quiet_ticks or part in effectors.holds:
                self.driver.workpieces.note_settled()
                return
        raise CosimError(f"part '{part}' was still moving {_SETTLE_SECONDS:g} s after it was let go")

    def measure(self, step: Step) -> Measurement:
        """Measure where a task's part lies now against its goal."""
        lies = self.driver.effectors.pose(step.part)
        return measure(self.cell.parts[step.part], lies, self.cell.scene.tolerance, self.cell.goals[step.name])

    def is_good(self, result: Measurement) -> bool:
        return result.placed and result.quality >= self.cell.scene.min_quality - TOLERANCE

    def _begin(self, request: MoveRequest) -> Ticks[None]:
        step, slowdown = request.step, max(self.dispatcher.slowdown(agent) for agent in request.agents)

        def begin(trajectories: list[Trajectory]) -> Move | None:
            # With a regrasp, only the first move is made. The second is planned again from where that leaves the part.
            needs_regrasp = len(trajectories) > 1
            move = self.driver.router.begin(step.name, trajectories[0], slowdown, goes_home=needs_regrasp)
            if move:
                self.moves.append(move)
                self._regrasp = request if needs_regrasp else None
            return move

        yield from self.plan_and_begin(step.part, request.agents, partial(self.plan, request, slowdown), begin)

    def _await_release(self) -> Ticks[None]:
        while not self.moves[-1].has_released:
            yield
        yield from self.settle(self.moves[-1].part)

    def _crews(self, request: MoveRequest) -> list[Roles]:
        """Return the ways to share a move, in the order in which they are tried."""
        crew = roles_of(self.cell, request.step.name, request.agents)
        scripted = [agent for agent in crew.agents[::-1] if agent not in self.driver.players]
        if request.nudge and len(request.agents) > 1:  # which takes neither strength nor much reach
            return [*(Roles((agent,)) for agent in scripted if agent in self.cell.hands or crew.handover), crew]
        if crew.handover:  # a part that was dropped may lie where the giver no longer gets at it
            return [crew, *(Roles((agent,)) for agent in scripted)]
        return [crew]

    def _planning_options(
        self, request: MoveRequest, slowdown: float, layout: Layout
    ) -> Iterator[tuple[Method, Array, Layout]]:
        """Yield the methods, goal poses and layouts to plan with, from the quickest to the most thorough."""
        cell, step, lying = self.cell, request.step, self.without_later_places(layout)
        if request.to_start or step.goal is None:
            around = cell.fixtures + [cell.box(name, pose) for name, pose in layout.poses.items() if name != step.part]
            if step.start and any(supports(step.start.box, around)):
                yield "search", step.start.box.pose, lying
            return
        poses = {**layout.poses, **layout.pending}
        goals = partial(targets, cell, step.goal, slowdown * request.error, poses, is_retry=request.is_retry)
        if not cell.scene.always_searches:
            for goal in goals():
                yield "direct", goal, layout
        if self.driver.executor.rule.tries_known_paths_first:
            yield "search", next(goals()), replace(layout, search_budget=0)
        yield "search", next(goals()), layout
        # A search that fails takes long, so it gets only every other goal.
        *earlier, last = goals()
        for goal in (*earlier[::2], last):
            yield "search", goal, lying

    def _is_good_enough_for(self, person: Person, step: Step) -> bool:
        """Return whether a part that a player has put down may stay, and tell them what is wrong if not."""
        result, goal, part = self.measure(step), self.cell.goals[step.name], step.part
        if not is_upright(aligned(self.cell.parts[part], self.driver.effectors.pose(part), goal), goal):
            person.tell(f"part {part} has fallen over; lift it, and it turns upright in your hand")
        elif result.placed and not self.is_good(result):
            self.log_event("prompt", step, human=person.name, duty="adjust", error=result.error)
        return self.is_good(result)
