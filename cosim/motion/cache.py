"""What estimating a cell's tasks has found, kept so that the motion which runs is the one that was estimated."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from cosim.geometry.poses import Array
from cosim.motion.refusal import NoMotionError
from cosim.motion.roles import Roles
from cosim.scene.cell import Cell


@dataclass(frozen=True, eq=False)
class Endpoints:
    """Where the task of an arm that skips parking begins and ends."""

    pregrasp: Array
    """The joint values before the approach."""
    retreated: Array
    """The joint values after the retreat."""
    from_parking: float
    """The seconds from parking to `pregrasp`."""
    to_parking: float
    """The seconds from `retreated` to parking."""
    detour_in: float = 0.0
    """The seconds by which a typical transit to `pregrasp` is longer than a straight one."""
    detour_out: float = 0.0
    """The same for a transit from `retreated`."""


@dataclass
class MotionCache:
    """The findings for one cell."""

    roles: dict[tuple[str, frozenset[str]], Roles] = field(default_factory=dict)
    """The quickest way for a set of agents to share a task, by task and agents."""
    endpoints: dict[tuple[str, str], Endpoints] = field(default_factory=dict)
    """Where each task begins and ends, by arm and task."""
    paths: dict[tuple[str, ...], dict[tuple[str, str], Array]] = field(default_factory=dict)
    """The paths that random trees have found, by move, and then by agent and phase."""
    near_resting_hand: set[tuple[str, ...]] = field(default_factory=set)
    """The tasks and crews that have no path but one close to a resting hand."""
    refusals: dict[str, dict[str, NoMotionError]] = field(default_factory=dict)
    """Why each crew cannot do it, for each task that nobody can do."""


def cache_of(cell: Cell) -> MotionCache:
    if ("motion",) not in cell.memory:
        cell.memory["motion",] = MotionCache()
    found: MotionCache = cell.memory["motion",]
    return found


def roles_of(cell: Cell, task: str, agents: Sequence[str]) -> Roles:
    """Return how those agents share a task, as it was estimated."""
    return cache_of(cell).roles.get((task, frozenset(agents)), Roles(tuple(agents)))
