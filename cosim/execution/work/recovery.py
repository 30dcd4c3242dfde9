"""Put a cell in order again: stand fallen parts up, and move those that are in the way. Whoever can, does it."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import combinations

from cosim.errors import CosimError
from cosim.execution.work.handling import Handling, Result, Ticks
from cosim.geometry.poses import angle, distance
from cosim.motion.refusal import NoMotionError
from cosim.scene.placement import Measurement, aligned

_OFF_METRES, _OFF_RADIANS = 0.001, 0.01
"""A part that is less out of place than this gains nothing by being put down again."""
_MOST_IN_THE_WAY = 8


class RecoveryLock:
    """Lets one recovery of a run go on at a time, as two would undo each other's work."""

    is_held = False

    def run_alone(self, work: Ticks[Result]) -> Ticks[Result]:
        """Wait for the lock, and hold it during the work."""
        while self.is_held:
            yield
        self.is_held = True
        try:
            return (yield from work)
        finally:
            self.is_held = False


class Recovery:
    """The recoveries for one task, whose `crew` is asked first."""

    def __init__(self, handling: Handling, lock: RecoveryLock, crew: tuple[str, ...] = ()) -> None:
        self._handling = handling
        self._lock = lock
        self._crew = crew
        self._cell = handling.cell
        self._driver = handling.driver
        self._workpieces = handling.driver.workpieces
        self._placed_again: Counter[str] = Counter()

    def restore_fallen(self) -> Ticks[None]:
        """Go on until every finished part stands, or raise `CosimError` if one cannot be made to."""
        if self._lock.is_held or self._workpieces.fallen():
            yield from self._lock.run_alone(self._restore_fallen())

    def clear_way(self, part: str, refusal: NoMotionError, waiting: Sequence[str] = ()) -> Ticks[bool]:
        """Move one of the parts that a refusal names, but none of those `waiting`, and return whether that worked."""
        waiting = (*waiting, part)
        for name in dict.fromkeys(collision.obstacle.name for collision in refusal.collisions):
            if name not in self._cell.parts or name in waiting or name in self._workpieces.undelivered:
                continue
            stands = name in self._workpieces.standing and name not in self._workpieces.fallen()
            try:
                if stands and self._is_off(name, is_goal=True) and self._may_place_again(name):
                    yield from self._place_again(name, f"it is in the way of {part}", waiting)
                elif self._is_off(name, is_goal=False):
                    yield from self.bring(name, f"it is in the way of {part}", waiting, to_start=True)
                else:
                    continue
            except NoMotionError:
                continue
            return True
        return False

    def fetch(self, part: str) -> Ticks[bool]:
        """Bring a part that its crew cannot get at back to its start, or else to its goal, and say if that worked."""
        for to_start in (True, False) if self._is_off(part, is_goal=False) else (False,):
            try:
                yield from self.bring(part, "its own crew cannot get at it", to_start=to_start)
            except NoMotionError:
                continue
            return True
        return False

    def bring(self, part: str, why: str, waiting: Sequence[str] = (), *, to_start: bool = False) -> Ticks[None]:
        """Have anyone take a part to its goal or its start, or raise `NoMotionError` with every crew's reason."""
        for _ in range(_MOST_IN_THE_WAY):
            refusals = {}
            for crew in self._crews(part, to_start):
                try:
                    yield from self._move(part, crew, why, to_start)
                except NoMotionError as reason:
                    refusals[" with ".join(crew)] = reason
                else:
                    return
            why_not = "; ".join(f"not {who}, because {reason}" for who, reason in refusals.items()) or "nobody is there"
            refusal = NoMotionError(
                why_not, [collision for reason in refusals.values() for collision in reason.collisions]
            )
            if not (yield from self.clear_way(part, refusal, waiting)):
                break
        raise refusal

    def _restore_fallen(self) -> Ticks[None]:
        workpieces, tries = self._workpieces, Counter[str]()
        while workpieces.fallen():
            while self._driver.executor.at_work:
                yield
            for name in workpieces.fallen():
                yield from self._handling.settle(name)
            if not (fallen := workpieces.fallen()):
                return
            # The part with the fewest tasks before it is the lowest of its pile.
            part = min(fallen, key=lambda name: len(self._cell.ancestors[workpieces.step_of(name).name]))
            tries[part] += 1
            try:
                if tries[part] > 1 + self._cell.scene.motion.retries:
                    raise NoMotionError("it falls every time")
                yield from self._place_again(part, "it has fallen or moved", ())
            except NoMotionError as reason:
                if not self._measure(part).placed:
                    raise CosimError(f"part '{part}' cannot be put back: {reason}") from None
                self._stand(part)

    def _place_again(self, part: str, why: str, waiting: Sequence[str]) -> Ticks[None]:
        for _ in range(1 + self._cell.scene.motion.retries):
            yield from self.bring(part, why, waiting)
            if self._handling.is_good(self._measure(part)):
                break
        if self._measure(part).placed:
            self._stand(part)

    def _stand(self, part: str) -> None:
        result = self._measure(part)
        self._workpieces.note_standing(part, self._driver.effectors.pose(part))
        self._handling.log_event("restore", self._workpieces.step_of(part), error=result.error, quality=result.quality)

    def _measure(self, part: str) -> Measurement:
        return self._handling.measure(self._workpieces.step_of(part))

    def _may_place_again(self, part: str) -> bool:
        self._placed_again[part] += 1
        return self._placed_again[part] <= 1 + self._cell.scene.motion.retries

    def _is_off(self, part: str, *, is_goal: bool) -> bool:
        """Return whether a part lies noticeably off its goal, or off its start."""
        step = self._workpieces.step_of(part)
        assert step.start is not None
        place = (step.goal if is_goal and step.goal else step.start).box.pose
        lies = aligned(self._cell.parts[part], self._driver.effectors.pose(part), place)
        return distance(lies, place) > _OFF_METRES or angle(lies, place) > _OFF_RADIANS

    def _crews(self, part: str, to_start: bool) -> Iterator[tuple[str, ...]]:
        """Yield the crews that are there to move a part: first those that are free, and among them the task's own."""
        entry = self._workpieces.step_of(part).entry
        crews: list[tuple[str, ...]] = []
        for listed in entry.crews:
            crews += [(agent,) for agent in listed.agents] if listed.handover else [listed.agents]
        if not crews:
            crews += combinations(self._cell.arms, entry.carriers)
        crews += [(human,) for human in self._cell.hands]
        for crew in sorted(dict.fromkeys(crews), key=lambda crew: (self._is_busy(crew), set(crew) != set(self._crew))):
            # A player is only ever shown a part's goal, and only asked to work alone.
            if not self._driver.players.keys().isdisjoint(crew) and (to_start or len(crew) > 1):
                continue
            if self._handling.dispatcher.absent.isdisjoint(crew):
                yield crew

    def _is_busy(self, crew: Sequence[str]) -> bool:
        breaks = (span for agent in self._cell.scene.agents if agent.name in crew for span in agent.breaks)
        return any(map(self._driver.is_busy, crew)) or any(a <= self._driver.time < b for a, b in breaks)

    def _move(self, part: str, crew: tuple[str, ...], why: str, to_start: bool) -> Ticks[None]:
        handling, person = self._handling, self._driver.players.get(crew[0])
        step = self._workpieces.step_of(part)
        while self._is_busy(crew):
            yield
        # Shifting a part that is about right takes no strength.
        nudge = crew[0] in self._cell.hands and not to_start and self._measure(part).placed
        details = {"agents": list(crew), "to": "start" if to_start else "goal", "reason": why}
        if person:
            if reason := person.cannot_take(part, self._cell.goals[step.name], nudge=nudge):
                raise NoMotionError(reason)
            handling.log_event("recover", step, **details)
            yield from handling.leave_to(person, step, "place")
        else:
            yield from handling.begin(handling.request(step, crew, nudge=nudge, is_retry=True, to_start=to_start))
            handling.log_event("recover", step, **details)
            yield from handling.await_release()
            yield from handling.await_retreat()
