"""Why an agent cannot move a part."""

from collections.abc import Sequence
from dataclasses import dataclass

from cosim.geometry.poses import Array
from cosim.geometry.volumes import Box

GRASPING, LIFTING, CARRYING = "grasping the part,", "lifting the part,", "carrying the part,"
PUTTING_DOWN = "putting the part down,"


@dataclass(frozen=True, eq=False)
class Clash:
    """In one `phase` of a move, a `link` of the agent would hit the `obstacle`; a link of None is the part.

    The rest is what is known of that moment: the agent's joints, or else its tool's pose, and where the part is.
    """

    phase: str
    link: str | None
    obstacle: Box
    agent: str | None = None
    joints: Array | None = None
    tool: Array | None = None
    gap: float = 0.0
    part: Array | None = None

    def __str__(self) -> str:
        what = f"its {self.link}" if self.link else "the part"
        return f"{self.phase} {what} would hit '{self.obstacle.name.strip()}'"


class NoMotionError(Exception):
    """The message completes the sentence "it cannot move the part, because ...".

    `advice` says what to change, if there is no clash to tell that from.
    """

    def __init__(
        self, reason: str | Clash, clashes: Sequence[Clash] = (), advice: str = "move the part or the agent"
    ) -> None:
        super().__init__(str(reason))
        self.advice = advice
        self.clashes = [reason] if isinstance(reason, Clash) else list(clashes)


def combined(failures: Sequence[NoMotionError], furthest: NoMotionError | None = None) -> NoMotionError:
    """The first with an obstacle, as that grasp is the most natural, and the `furthest` or one with another."""
    everything = [clash for each in failures for clash in each.clashes]
    clashes = sorted({clash.obstacle.name: clash for clash in everything[::-1]}.values(), key=everything.index)
    if not clashes:
        return furthest or failures[0]
    first = next(each for each in failures if each.clashes)
    others = [furthest] if furthest and furthest is not first else clashes[1:2]
    return NoMotionError(f"{first}" + "".join(f", and held otherwise, {each}" for each in others), clashes)
