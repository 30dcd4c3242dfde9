"""The motion executor, which carries out every trajectory one tick at a time."""

from collections.abc import Collection

from cosim.execution.effectors import Effectors
from cosim.execution.traffic.monitor import SeparationMonitor
from cosim.execution.traffic.move import Move
from cosim.execution.traffic.rules import RETRY_TICKS, RightOfWay, TakingTurns, TrafficRule
from cosim.geometry.poses import Array
from cosim.geometry.volumes import Box

_ELBOW_ROOM = 0.25
"""No arm waits, or has yet to pass, within so many metres of the part or goal that a player is sent to."""


class Executor:
    """Keeps the moves that are under way. Its `rule` says which may begin, and how far each goes in a tick."""

    def __init__(self, effectors: Effectors, monitor: SeparationMonitor) -> None:
        cell = effectors.cell
        self.rule: TrafficRule = TakingTurns(cell, monitor) if cell.scene.takes_turns else RightOfWay(cell, monitor)
        self.moves: list[Move] = []
        self.reserved_for: Collection[str] = ()
        """The only agents whose moves may begin, or nobody if all may."""
        self._effectors = effectors
        self._ticks = 0

    @property
    def at_work(self) -> list[Move]:
        """The moves that have some of their task left, and not just a transit."""
        return [move for move in self.moves if not move.has_retreated]

    def move_of(self, agent: str) -> Move | None:
        return next((move for move in self.moves if agent in move.agents), None)

    def occupies(self, agents: Collection[str], part: str) -> bool:
        """Return whether the part, or one of the agents, is caught up in the task of a move."""
        return any(
            (move.part == part and not move.has_released) or not set(move.agents).isdisjoint(agents)
            for move in self.at_work
        )

    def destinations(self) -> dict[str, Array]:
        """Return the poses, by part, that a new motion has to leave free for the moves under way."""
        return self.rule.destinations(self.moves)

    def blocks_hand(self, place: Box) -> bool:
        """Return whether a move has yet to pass near a place. It would stop for a player's hand that went there."""
        return self.rule.blocks_hand(self.moves, Box("", place.pose, place.half + _ELBOW_ROOM))

    def blocks_delivery(self, place: Box) -> bool:
        return self.rule.blocks_delivery(self.moves, place)

    def is_making_way(self, move: Move) -> bool:
        return move.is_idle and self.rule.is_in_the_way(move, self.moves)

    def begin(self, move: Move, *, is_return: bool = False) -> bool:
        """Begin a move in place of those that its agents are in, if the rule allows, and return whether it has.

        A move that `is_return` undoes another, and is only refused if it would be unsafe.
        """
        if self.reserved_for and not set(move.agents) <= set(self.reserved_for) and not is_return:
            return False
        if not self.rule.admits(move, self.moves, is_return=is_return):
            return False
        others = []
        for other in self.moves:
            if set(other.agents).isdisjoint(move.agents):
                others.append(other)
            else:
                other.note_replaced()
        self.moves = self.rule.ranked([*others, move])
        return True

    def cancel(self, move: Move) -> None:
        """Forget a move that has not left its start."""
        self.moves.remove(move)

    def advance(self) -> list[Move]:
        """Move everything on by one tick, and return the moves that no other held up."""
        self._ticks += 1
        if self._ticks % RETRY_TICKS == 0:
            self.moves = self.rule.ranked(self.moves)
        if self.reserved_for:
            for move in self.moves:
                move.ask_to_yield(1)
        free = []
        for move, time in self.rule.steps(self.moves):
            free.append(move)
            if time != move.time:
                move.advance(time, self._effectors)
        for move in self.moves:
            move.end_tick()
        return free

    def drop_finished(self) -> None:
        self.moves = [move for move in self.moves if not move.done]

    def reserve(self, agents: Collection[str]) -> None:
        """Let only the moves of these agents begin, and send all idle arms to parking. No agents ends that."""
        self.reserved_for = agents

    def send_home(self, agents: Collection[str]) -> None:
        for move in self.moves:
            if not set(move.agents).isdisjoint(agents):
                move.send_home()

    def make_room_for_a_hand(self, place: Box) -> None:
        """Ask the idle arms near a place to go on."""
        for move in self.moves:
            if move.is_idle:
                arm = self._effectors.cell.agents[move.agents[0]]
                if arm.spheres.at(move.trajectory.joints[arm.name][[move.interval]]).first_hit([place], _ELBOW_ROOM):
                    move.ask_to_yield(RETRY_TICKS + 1)
