"""Search for the motion of one arm, or of two."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import islice, product

import numpy as np

from cosim.geometry.poses import through
from cosim.geometry.solids import Solid, first_meeting
from cosim.motion import tuning
from cosim.motion.arm_motion import ArmMotion, JointPath
from cosim.motion.refusal import LIFTING, PUTTING_DOWN, NoMotionError, combined
from cosim.motion.search.grasps import Choice, GraspSearch
from cosim.motion.search.holder import Holder, Stretches
from cosim.motion.search.paths import resampled
from cosim.motion.search.space import Transfer
from cosim.motion.search.ways import Load
from cosim.robots.arm import SerialArm
from cosim.scene.description import Motion

_MOST_WAYS = 2


def searched_motion(arms: Sequence[SerialArm], transfer: Transfer, limits: Motion) -> ArmMotion:
    """Raises `NoMotionError` with the reason if none is found."""
    return next(searched_motions(arms, transfer, limits))


def searched_motions(arms: Sequence[SerialArm], transfer: Transfer, limits: Motion) -> Iterator[ArmMotion]:
    """One after another, until it raises `NoMotionError`."""
    radius = float(np.linalg.norm(transfer.part.half))
    if not all(arm.may_touch(end[:3, 3], radius) for arm in arms for end in (transfer.part.pose, transfer.goals[0])):
        raise NoMotionError("its start or its goal is out of reach")
    failures: list[NoMotionError] = []
    with_a_grasp: list[NoMotionError] = []
    for attempt in _attempts(islice(GraspSearch(arms, transfer, failures), tuning.MOST_GRASPS), arms, transfer):
        try:
            yield ArmMotion.timed(arms, attempt(), transfer.part.half, limits)
        except NoMotionError as failure:
            failures.append(failure)
            with_a_grasp.append(failure)
    raise combined(
        failures, next((each for each in with_a_grasp if "no way round" in str(each)), next(iter(with_a_grasp), None))
    )


def _attempts(
    choices: Iterator[Choice], arms: Sequence[SerialArm], transfer: Transfer
) -> Iterator[Callable[[], list[JointPath]]]:
    """Two grasps at a time: first both with straight ways, and then both with any path."""
    waiting: list[_Attempt] = []

    def straight(choice: Choice) -> list[JointPath]:
        attempt = _Attempt(arms, choice, transfer)
        waiting.extend([attempt] * (len(arms) == 1 and not transfer.is_shared))
        return attempt.straight()

    for number, choice in enumerate(choices):
        yield partial(straight, choice)
        while waiting and number % 2:
            yield waiting.pop(0).free
    yield from (attempt.free for attempt in waiting)


class _Attempt:
    """With one choice of grasps. Making it raises `NoMotionError` if an arm cannot get to the part."""

    def __init__(self, arms: Sequence[SerialArm], choice: Choice, transfer: Transfer) -> None:
        self._transfer, self._release = transfer, choice.release
        self._holders = [
            Holder(arm, grasp, transfer, choice.release) for arm, grasp in zip(arms, choice.grasps, strict=True)
        ]
        grippers = [arm.gripper_solid(g.width).placed(g.tool) for arm, g in zip(arms, choice.grasps, strict=True)]
        grippers += [transfer.partner.solid] if transfer.partner and transfer.is_shared else []
        self._load = Load(transfer, grippers, [-grasp.tool[:3, 2] for grasp in choice.grasps], "gripper")

    def straight(self) -> list[JointPath]:
        failures = []
        for corners in islice(self._load.ways(self._transfer.part.pose, self._release, tuning.ARM_LIFTS), _MOST_WAYS):
            try:
                way = through(corners, tuning.KNOT_SPACING)
                return self._with_legs([holder.following(way) for holder in self._holders], len(way) // 3)
            except NoMotionError as failure:
                failures.append(failure)
        raise failures[0]

    def free(self) -> list[JointPath]:
        ends = ((self._transfer.part.pose, LIFTING), (self._release, PUTTING_DOWN))
        out, into = (through(self._load.way_out(*end), tuning.KNOT_SPACING) for end in ends)
        return self._with_legs([[self._holders[0].connecting(out, into)]], min(len(out), len(into)) - 1)

    def _with_legs(self, options: Sequence[Sequence[Stretches]], straight_steps: int) -> list[JointPath]:
        """The first of each arm's options that it can get to from parking and back, straight if any can."""
        failures, tries = [], list(product((False, True), islice(product(*options), 6)))
        if self._holders[0].arm.usual is not None:  # it seldom parks, and a change of posture takes long
            tries.insert(1, (True, tries[0][1]))
        for may_grow, chosen in tries:
            try:
                pairs = list(zip(self._holders, chosen, strict=True))
                legs = [holder.legs(stretches, may_grow) for holder, stretches in pairs]
                knots = [
                    max(
                        len(resampled(own[leg], h.arm.colliders.levers))
                        for own, h in zip(legs, self._holders, strict=True)
                    )
                    for leg in (0, 1)
                ]
                paths = [
                    holder.path(each, own, knots, straight_steps)
                    for (holder, each), own in zip(pairs, legs, strict=True)
                ]
                if len(paths) == 1 or not self._meet(paths):
                    return paths
                failures.append(NoMotionError("the two arms would hit each other", advice="move them apart"))
            except NoMotionError as failure:
                failures.append(failure)
        raise next((each for each in failures if "no way round" in str(each)), failures[0])

    def _meet(self, paths: Sequence[JointPath]) -> bool:
        first, second = (holder.arm.colliders for holder in self._holders)
        poses = np.concatenate([first.at(paths[0].knots), second.at(paths[1].knots)], axis=1)
        mine, theirs = np.indices((len(first.links), len(second.links))).reshape(2, -1)
        pairs = mine, theirs + len(first.links)
        return bool(first_meeting(Solid.joined([first.solid, second.solid]), poses, pairs, tuning.KNOT_SPACING))
