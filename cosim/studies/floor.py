"""The shop floor: the moves under way, who holds what, and the world they all act on."""

from collections.abc import Callable
from weakref import WeakKeyDictionary

from cosim.cell.cell import Cell, Layout
from cosim.cell.contacts import CollisionWatch
from cosim.cell.hand import HandCommand
from cosim.cell.poses import Array, from_vector
from cosim.studies.moves import Move
from cosim.worlds.protocol import Command, State, World

GRASP_RANGE = 0.02
"""The farthest that a tool may be from a part it grasps."""

_BERTH = 0.02
"""The least distance between the paths of two moves."""


class Floor:
    """A move begins only when its whole path is clear of what is left of every other.

    So none ever has to stop or give way, and each takes the time that was estimated for it.
    """

    def __init__(self, cell: Cell, world: World, on_collision: Callable[[float, tuple[str, str]], None]) -> None:
        self.cell = cell
        self.state: State = world.state
        self.standing: dict[str, Array] = {}
        """The finished parts, each where it was measured."""
        self.changes = 0
        """Counts the times a part came to lie somewhere new, after which a motion has to be planned again."""
        self.holds: dict[str, tuple[str, ...]] = {}
        self.inputs: dict[str, HandCommand] = {}
        self.messages: list[str] = []
        self.collisions = CollisionWatch(cell)
        self._world = world
        self._on_collision = on_collision
        self._joints = {mechanism.name: mechanism.home for mechanism in cell.blueprint.mechanisms}
        self._moves: list[Move] = []
        self._clear_after: WeakKeyDictionary[Move, WeakKeyDictionary[Move, float]] = WeakKeyDictionary()

    def pose(self, part: str) -> Array:
        return from_vector(self.state.parts[part])

    def layout(self) -> Layout:
        return Layout({name: self.pose(name) for name in self.cell.parts if name not in self.holds}, set(self.standing))

    def begin(self, move: Move) -> bool:
        """Start the move if its path is clear, and say whether it was."""
        for other in self._moves:
            known = self._clear_after.setdefault(other, WeakKeyDictionary())
            if move not in known:
                known[move] = other.sweep.last_stage_near(move.sweep, _BERTH)
            if other.stage <= known[move]:
                return False
        self._moves.append(move)
        return True

    @property
    def is_still(self) -> bool:
        return not self._moves

    def tick(self) -> None:
        self.inputs = {}
        for move in self._moves:
            was_gripping = move.gripping
            move.advance(self._joints, self.inputs)
            if move.gripping and not was_gripping and self._is_at_part(move):
                self.holds[move.part] = move.agents
            elif was_gripping and not move.gripping:
                self.holds.pop(move.part, None)
                self.changes += 1
        command = Command(dict(self._joints), dict(self.holds), frozenset(self.standing), tuple(self.messages))
        self.messages = []
        state = self.state = self._world.step(command)
        working = {(agent, move.part) for move in self._moves for agent in move.agents}
        for pair in self.collisions.new_collisions(state.time, state.contacts, state.parts, working):
            self._on_collision(state.time, pair)
        self._moves = [move for move in self._moves if not move.done]

    def _is_at_part(self, move: Move) -> bool:
        part = self.cell.box(move.part, self.pose(move.part))
        return all(part.distances(self.state.tools[agent][None, :3])[0] <= GRASP_RANGE for agent in move.agents)
