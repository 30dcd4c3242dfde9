"""Why an agent cannot move a part."""

from collections.abc import Sequence
from dataclasses import dataclass

from cosim.geometry.poses import Array
from cosim.geometry.volumes import Box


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


def combined(failures: Sequence[NoMotionError]) -> NoMotionError:
    """The first failure that has an obstacle, as the first grasp is the most natural, and the first with another."""
    clashes = list({clash.obstacle.name: clash for each in failures[::-1] for clash in each.clashes[::-1]}.values())
    clashes.sort(key=[clash for each in failures for clash in each.clashes].index)
    if not clashes:
        return failures[0]
    first = next(each for each in failures if each.clashes)
    return NoMotionError(f"{first}" + "".join(f", and held otherwise, {clash}" for clash in clashes[1:2]), clashes)
