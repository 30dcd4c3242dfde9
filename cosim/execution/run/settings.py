"""The settings of a run. Each field is an option of the command line and a keyword in Python."""

import math
import numbers
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self

from cosim.errors import InputError, as_path, unknown
from cosim.model.choices import Method, Solver
from cosim.simulators.settings import SimulatorName, SimulatorSettings

if TYPE_CHECKING:
    from cosim.control.policies import PolicyChoice

HUMAN_INPUTS = ("auto", "gamepad", "keyboard", "scripted")
PROTOCOLS = ("common", "paper")


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The base of all settings, which checks its fields and turns them into plain numbers, text and paths.

    A field may be None only if that is its default.
    """

    AMOUNTS: ClassVar[dict[str, tuple[float, float]]] = {
        **dict.fromkeys(("time_limit", "threshold", "switching_cost", "change_interval", "fatigue"), (0, math.inf)),
        **dict.fromkeys(("noise", "initial_sigma", "duration_sigma", "quality_sigma", "workload_sigma"), (0, math.inf)),
        **{"smoothing": (0, 1), "persistence": (0, 1), "speedup": (0.1, math.inf)},
    }
    COUNTS: ClassVar[dict[str, tuple[int, float]]] = {
        "seed": (0, math.inf),
        "port": (1, 65535),
        "trials": (1, 1_000_000),
        "jobs": (0, math.inf),
        "attempts": (1, 100),
    }
    CHOICES: ClassVar[dict[str, Sequence[str]]] = {
        "solver": list(Solver),
        "method": list(Method),
        "sim": list(SimulatorName),
        "human": HUMAN_INPUTS,
        "protocol": PROTOCOLS,
    }
    PATHS: ClassVar[tuple[str, ...]] = ("out", "events", "controls", "recorded", "video")

    @classmethod
    def of(cls, **given: Any) -> Self:
        """Make the settings. Raise `InputError` for a wrong value, and for a name that is no field."""
        known = [field.name for field in fields(cls)]
        if wrong := next((name for name in given if name not in known), None):
            raise InputError(unknown("setting", wrong, known))
        return cls(**given)

    def __post_init__(self) -> None:
        for field in fields(self):
            if not ((value := getattr(self, field.name)) is None and field.default is None):
                object.__setattr__(self, field.name, self._checked(field.name, value, field.default))

    def _checked(self, name: str, value: Any, default: Any) -> Any:
        if name in ("time_limit", "change_interval") and isinstance(value, int | float) and value <= 0:
            raise InputError(f"{name}: must be a positive number of seconds, not {value:g}")
        if name in self.AMOUNTS:
            return float(_within(name, value, numbers.Real, "a finite number", *self.AMOUNTS[name]))
        if name in self.COUNTS:
            return int(_within(name, value, numbers.Integral, "a whole number", *self.COUNTS[name]))
        if name in self.CHOICES:
            if value not in self.CHOICES[name]:
                raise InputError(f"{name}: {unknown(name, str(value), self.CHOICES[name])}")
            return str(value)
        if name in self.PATHS:
            return as_path(name, value)
        if name == "profiles":
            return tuple(as_path(name, each) for each in (value if isinstance(value, list | tuple) else [value]))
        if isinstance(default, bool) and not isinstance(value, bool):
            raise InputError(f"{name}: must be True or False, not {value!r:.60}")
        return value


@dataclass(frozen=True, kw_only=True)
class LoopSettings(Settings):
    """What runs with and without physics share. None stands for the file's own value, or for "off"."""

    seed: int = 1
    solver: str = "auto"
    method: str | None = None
    policy: "PolicyChoice | None" = None
    attempts: int = 3
    time_limit: float = 10.0
    threshold: float | None = None
    smoothing: float = 0.0
    switching_cost: float = 0.0
    change_interval: float | None = None
    fatigue: float = 0.0
    events: Path | None = None
    profiles: Sequence[Path] = ()
    out: Path | None = None


@dataclass(frozen=True, kw_only=True)
class SimulateSettings(LoopSettings):
    duration_sigma: float = 0.02
    quality_sigma: float = 0.1
    workload_sigma: float = 0.1
    encoding: str | None = None
    columns: Mapping[str, str] | None = None
    sheet: str | None = None


@dataclass(frozen=True, kw_only=True)
class ServeSettings(LoopSettings):
    """The settings of a server. A real cell brings its own chance, fatigue and events, so it takes none of these."""

    COUNTS: ClassVar[dict[str, tuple[int, float]]] = Settings.COUNTS | {"port": (0, 65535)}

    host: str = "127.0.0.1"
    port: int = 8470
    encoding: str | None = None
    columns: Mapping[str, str] | None = None
    sheet: str | None = None
    allow_hosts: Sequence[str] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        names = self.allow_hosts if isinstance(self.allow_hosts, list | tuple) else [self.allow_hosts]
        object.__setattr__(self, "allow_hosts", tuple(map(_host_name, names)))
        if odd := [
            name for name in ("seed", "fatigue", "events") if getattr(self, name) != getattr(LoopSettings, name)
        ]:
            raise InputError(f"{odd[0]}: is for a simulated run, and a real cell reports what happens")


@dataclass(frozen=True, kw_only=True)
class ReplaySettings(Settings):
    """Which simulator shows a run, and the video to make of it."""

    sim: str = "mujoco"
    host: str | None = None
    port: int | None = None
    launch: bool = False
    video: Path | None = None
    video_size: tuple[int, int] = (1280, 720)
    speedup: float = 8.0
    draft: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        self.simulator(headless=True)
        if self.video and self.video.suffix.lower() not in (".mp4", ".gif"):
            raise InputError(f"--video: '{self.video}' must end in .mp4 or .gif")
        if self.draft and not self.video:
            raise InputError("--draft: is a quality of --video, which is not given")
        if self.video and self.video.is_dir():
            raise InputError(f"--video: '{self.video}' is a folder")
        object.__setattr__(self, "video_size", _video_size(self.video_size))

    def simulator(self, *, headless: bool) -> SimulatorSettings:
        return SimulatorSettings(self.sim, self.host, self.port, self.launch, headless)


@dataclass(frozen=True, kw_only=True)
class RunSettings(ReplaySettings, LoopSettings):
    headless: bool = True
    human: str = "auto"
    controls: Path | None = None
    recorded: Path | None = None
    allow_refusal: bool = False
    noise: float = 1.0
    snapshots: bool = False


def _host_name(given: Any) -> str:
    """Return the name as a Host header has it, in lower case and without a port."""
    pattern = r"([\w-]+(?:\.[\w-]+)*)\.?(?::\d+)?|\[([\da-f:.]+)](?::\d+)?"
    if isinstance(given, str) and (found := re.fullmatch(pattern, given.lower(), re.ASCII)):
        return found[1] or found[2]
    raise InputError(
        f"--allow-host: {given!r:.60} is no host name; give one such as cell.example, in ASCII, with no scheme or *"
    )


def _within(name: str, value: Any, kind: type, wanted: str, least: float, most: float) -> Any:
    is_number: bool = isinstance(value, kind) and not isinstance(value, bool)
    if not (is_number and least <= value <= most and value != math.inf):
        limits = f"of at least {least:g}" if most == math.inf else f"from {least:g} to {most:g}"
        raise InputError(f"{name}: must be {wanted} {limits}, not {value!r:.60}")
    return value


def _video_size(size: Any) -> tuple[int, int]:
    """Return the width and height in a pair, or in text such as 1280x720."""
    text = "x".join(map(str, size)) if isinstance(size, list | tuple) else str(size)
    sides = [int(side) if side.isdecimal() else 0 for side in text.lower().split("x")]
    if len(sides) != 2 or any(side % 2 or not 180 <= side <= 4096 for side in sides):
        raise InputError(f"--video-size: '{text}' must be two even numbers from 180 to 4096, such as 1280x720")
    return sides[0], sides[1]
