"""The errors a user can meet, each with its exit code, and the wording they share."""

import difflib
import math
from collections.abc import Iterable, Mapping
from numbers import Real
from os import PathLike
from pathlib import Path


class CosimError(Exception):
    """The base of every error whose message is meant for the user. The command line ends with its `exit_code`."""

    exit_code = 1


class InputError(CosimError, ValueError):
    """A file, argument or call is wrong."""

    exit_code = 2


class InfeasibleError(CosimError):
    """No plan can satisfy the problem."""

    exit_code = 3


class NoPlanFoundError(InfeasibleError):
    """The search ended with no plan, and with no proof that there is none."""


class BlockedError(InfeasibleError):
    """A run has done all it can, and tasks are left."""

    def __init__(self, blocked: Mapping[str, str]) -> None:
        super().__init__("blocked: " + "; ".join(f"task '{name}' {reason}" for name, reason in blocked.items()))
        self.blocked = dict(blocked)


class PolicyError(CosimError):
    """A policy of the user's gave an answer that cannot be used."""


class UnavailableError(CosimError):
    """A simulator, solver or device that was asked for is missing or was lost."""

    exit_code = 4


def unknown(kind: str, name: str, known: Iterable[str]) -> str:
    """Say that `name` is no known `kind`, and offer the closest name or else the valid ones."""
    by_folded = {each.casefold(): each for each in map(str, known)}
    close = difflib.get_close_matches(str(name).strip().casefold(), by_folded, n=1)
    if close:
        return f"unknown {kind} '{name}'; did you mean '{by_folded[close[0]]}'?"
    names = list(by_folded.values())
    listed = ", ".join(names[:20]) + (", ..." if len(names) > 20 else "")
    return f"unknown {kind} '{name}'; " + (f"choose from {listed}" if names else "there are none")


def require_amount(key: str, value: float, most: float = math.inf) -> None:
    """Refuse the argument `key` unless it is a finite number from 0 to `most`."""
    if not isinstance(value, float | int | Real):
        raise InputError(f"{key}: must be a number, not {value!r:.60}")
    if not (math.isfinite(value) and 0 <= value <= most):
        allowed = "a finite number of at least 0" if most == math.inf else f"between 0 and {most:g}"
        raise InputError(f"{key}: must be {allowed}, not {value:g}")


def as_path(key: str, value: object) -> Path:
    """Return the argument `key` as a path, with `~` expanded."""
    if not isinstance(value, str | PathLike):
        raise InputError(f"{key}: must be the path of a file or folder, not {value!r:.60}")
    return Path(value).expanduser()


def require_unique(key: str, names: Iterable[str]) -> None:
    seen: set[str] = set()
    for name in names:
        if name in seen:
            raise InputError(f"{key}: the name '{name}' is used twice")
        seen.add(name)
