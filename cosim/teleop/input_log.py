"""`input.jsonl`: what each hand was told, one line for every tick at which something changed."""

from collections.abc import Collection, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

from cosim.errors import InputError
from cosim.scene.hand import HandCommand
from cosim.storage.documents import append_line, read_lines
from cosim.teleop.recorded import InputSample, RecordedOperator

INPUT = "input.jsonl"
_NEUTRAL = HandCommand()


class InputWriter:
    """`settings` are whatever else it takes to run the same session again."""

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
    """The recording as an operator, and the settings of its run."""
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
