"""Why an agent cannot move a part."""

from collections.abc import Sequence
from dataclasses import dataclass

from cosim.geometry.poses import Array
from cosim.geometry.volumes import Box

GRASPING, LIFTING, CARRYING = "grasping the part,", "lifting the part,", "carrying the part,"
PUTTING_DOWN = "putting the part down,"


@dataclass(frozen=True, eq=False)
class Collision:
    """A collision that a planned motion would have, with what is known of that moment."""

    during: str
    """The words that say when, such as `GRASPING`."""
    link: str | None
    """The link of the agent that hits the obstacle, or None for the part that it carries."""
    obstacle: Box
    agent: str | None = None
    joints: Array | None = None
    """The agent's joint values."""
    tool: Array | None = None
    """The pose of its tool, with the `gap` between its fingers, where the joints are not known."""
    gap: float = 0.0
    part: Array | None = None
    """The pose of the part."""

    def __str__(self) -> str:
        what = f"its {self.link}" if self.link else "the part"
        return f"{self.during} {what} would hit '{self.obstacle.name.strip()}'"


class NoMotionError(Exception):
    """No motion was found. The message completes the sentence "it cannot move the part, because ..."."""

    def __init__(
        self, reason: str | Collision, collisions: Sequence[Collision] = (), advice: str = "move the part or the agent"
    ) -> None:
        super().__init__(str(reason))
        self.advice = advice
        """What to change in the scene, for use when there is no collision to tell that from."""
        self.collisions = [reason] if isinstance(reason, Collision) else list(collisions)
        """The collisions that ruled motions out."""


class SearchFailedError(NoMotionError):
    """Both ends of a path were free, but RRT-Connect found nothing between them."""


def furthest(failures: Sequence[NoMotionError]) -> NoMotionError:
    """Return the first failure that got as far as a search, or else the first of all."""
    return next((each for each in failures if isinstance(each, SearchFailedError)), failures[0])


def combine_refusals(failures: Sequence[NoMotionError], other: NoMotionError | None = None) -> NoMotionError:
    """Sum up the failures of several grasps in one error, which has a collision for each obstacle.

    It tells of the first failure with an obstacle, as that grasp is the most natural, and of the `other` failure. With
    none given, it tells of a second obstacle.
    """
    by_obstacle: dict[str, Collision] = {}
    for failure in failures:
        for collision in failure.collisions:
            by_obstacle.setdefault(collision.obstacle.name, collision)
    collisions = list(by_obstacle.values())
    if not collisions:
        return other or failures[0]
    first = next(each for each in failures if each.collisions)
    if other and other is not first:
        return NoMotionError(f"{first}, and held otherwise, {other}", collisions)
    if len(collisions) > 1:
        return NoMotionError(f"{first}, and held otherwise, {collisions[1]}", collisions)
    return NoMotionError(str(first), collisions)
