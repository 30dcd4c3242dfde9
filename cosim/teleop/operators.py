"""What a run needs from whoever is at the controls, and the recording of their input in `input.jsonl`."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Protocol

from cosim.errors import CosimError, InputError
from cosim.geometry.poses import Array
from cosim.scene.blueprint import TICK
from cosim.scene.hand import HandCommand
from cosim.simulators.protocol import Frame
from cosim.storage.documents import append_line, read_lines

INPUT = "input.jsonl"
_NEUTRAL = HandCommand()


@dataclass(frozen=True)
class Observation:
    """The cell as a person sees it between two ticks. The mappings have an entry for each live human."""

    time: float
    frame: Frame
    holding: Mapping[str, str | None]
    way_to_go: Mapping[str, Array | None]
    """The offset in x, y, z and yaw to the part or to its goal, or None while nothing is asked of the person."""


class Operator(Protocol):
    """Whatever steers the hands: a live session, a recording, or nothing."""

    @property
    def live(self) -> Collection[str]:
        """The humans whose hands it steers. The others are scripted. More may join, and none leave."""

    def commands(self, observe: Callable[[], Observation]) -> Mapping[str, HandCommand]:
        """Return each live human's command for the next tick, once that tick is due."""

    def compute(self, work: Callable[[], Any], tick: Callable[[], None], number: int) -> Any:
        """Do slow work, such as a solve, and return its result. It may `tick` the simulation on meanwhile.

        `number` counts the run's computations, so that a recording can give each the ticks that it had.
        """


class NoOperator:
    """The `Operator` of a run in which every human is scripted, and time waits for the solver."""

    live = ()

    def commands(self, observe: Callable[[], Observation]) -> Mapping[str, HandCommand]:
        return {}

    def compute(self, work: Callable[[], Any], tick: Callable[[], None], number: int) -> Any:
        return work()


@dataclass(frozen=True)
class InputSample:
    """The input at one tick."""

    hands: Mapping[str, HandCommand]
    computation: int
    """The number of the computation that was under way, or 0."""
    joined: tuple[str, ...] = ()
    """The humans who have been given a pad since the start."""


class RecordedOperator:
    """An `Operator` that replays a session. `samples` go by tick from 1, and each holds until the next."""

    def __init__(self, live: Collection[str], samples: Mapping[int, InputSample]) -> None:
        self._first = live
        self._samples = samples
        self._last_tick = max(samples, default=0)
        self._tick = 0
        self._now = InputSample({}, 0)

    @property
    def live(self) -> Collection[str]:
        return [*self._first, *self._now.joined]

    def commands(self, observe: Callable[[], Observation]) -> Mapping[str, HandCommand]:
        self._now = self._next()
        self._tick += 1
        overdue = (self._tick - self._last_tick) * TICK > 30
        if overdue and any(way is not None for way in observe().way_to_go.values()):
            ended = self._last_tick * TICK
            raise CosimError(f"the recorded input ended at {ended:.1f} s, with work left for its human")
        return self._now.hands

    def compute(self, work: Callable[[], Any], tick: Callable[[], None], number: int) -> Any:
        # The simulation goes on for as long as it did then, whatever this machine takes.
        try:
            return work()
        finally:
            while self._next().computation == number and self._tick < self._last_tick:
                tick()

    def _next(self) -> InputSample:
        return self._samples.get(self._tick + 1, self._now)


class InputWriter:
    """The writer of `input.jsonl`: the `settings` that repeat a session, then a line whenever the input changes."""

    def __init__(self, folder: Path, live: Collection[str], settings: Mapping[str, Any]) -> None:
        self._path = folder / INPUT
        self._first = set(live)
        self._tick = 0
        self._last = InputSample({}, 0)
        append_line(self._path, {"format": 1, "live": list(live), "settings": dict(settings)})

    def append(self, hands: Mapping[str, HandCommand], computation: int, live: Collection[str] = ()) -> None:
        self._tick += 1
        active = {name: command for name, command in hands.items() if command != _NEUTRAL}
        sample = InputSample(active, computation, tuple(name for name in live if name not in self._first))
        if sample != self._last:
            self._last = sample
            told = {name: {k: v for k, v in asdict(command).items() if v} for name, command in sample.hands.items()}
            # "thinking" is the stored name of a computation.
            optional = {key: value for key, value in (("thinking", computation), ("joined", sample.joined)) if value}
            append_line(self._path, {"tick": self._tick, "hands": told} | optional)


def read_input(folder: Path) -> tuple[RecordedOperator, dict[str, Any]]:
    """Return a run's recorded input as an operator, and the settings of that run."""
    header, *lines = read_lines(folder / INPUT)
    try:
        samples = {
            line["tick"]: InputSample(
                {n: HandCommand(**told | {"velocity": tuple(told["velocity"])}) for n, told in line["hands"].items()},
                line.get("thinking", 0),
                tuple(line.get("joined", ())),
            )
            for line in lines
        }
        live, settings = header["live"], header["settings"]
    except (KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{folder / INPUT}: is no record of input ({error!r})") from None
    if not live and not any(sample.joined for sample in samples.values()):
        raise InputError(f"{folder}: its humans were scripted, so there is no session to feed; its seed repeats it")
    return RecordedOperator(live, samples), settings
