"""Put a document that a person wrote into one spelling, and hold it to the limits."""

import math
import re
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any

from cosim.errors import InputError

MAX_DEPTH = 12
MAX_TEXT, _MAX_PATH = 200, 1000
MAX_NUMBER = 1e12
MAX_ENTRIES = {"tasks": 20_000, "agents": 200, "events": 20_000, "parts": 500, "arms": 20, "humans": 20}
MAX_ENTRIES["evidence"] = 200_000
_MAX_OTHER_ENTRIES = 20_000

# Tables whose keys are the user's own names, by what they name.
_BY_NAME = {
    **dict.fromkeys(("duration", "quality", "workload", "supervision_quality", "supervision_workload"), "agent"),
    **{"preference": "agent", "groups": "group", "recorded": "task", "tasks": "task"},
    **{"crews": "crew", "needs": "skill", "uses": "resource", "resources": "resource"},
    **{"packages": "package", "args": "argument"},
}
_REFERENCES = {"after": "task", "apart_from": "task", "group": "group", "from": "group", "to": "group"}
_REFERENCES |= {"same_crew_as": "task", "continues": "task", "agent": "agent", "agents": "agent"}
_REFERENCES |= {"part": "task", "holder": "agent"}
_DECLARATIONS = {"agent": ("agents", "arms", "humans"), "task": ("tasks", "parts")}
_CHOICES = ("kind", "shape", "symmetry", "gripper", "quality_model", "method", "policy", "parameter")
_COUNTS = ("crew", "retries", "format")
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


Spellings = Mapping[str, Mapping[str, str | None]]
"""For each kind of name, the declared names by their case-folded form, with None where two have the same."""


@lru_cache(maxsize=1024)
def fold(key: str) -> str:
    """Return a key in cosim's own spelling, in which 'Min Quality ' and 'min-quality' are both min_quality."""
    return re.sub(r"[\s_-]+", "_", key.strip()).lower()


def within_limits(document: Mapping[str, Any]) -> dict[str, Any]:
    """Return the document with its keys in one spelling and its names as they are. Refuse one beyond the limits."""
    return dict(_tidy(document, (), {}))


def tidied(document: Mapping[str, Any]) -> dict[str, Any]:
    """Return the document with its keys in one spelling, and each name spelt as the one declared name that it fits."""
    plain = within_limits(document)
    declared: dict[str, list[Any]] = {}
    for kind, keys in _DECLARATIONS.items():
        entries = [entry for key in keys if isinstance(plain.get(key), list) for entry in plain[key]]
        declared[kind] = [entry.get("name") for entry in entries if isinstance(entry, dict)]
    declared["group"] = list(plain["groups"]) if isinstance(plain.get("groups"), dict) else []
    declared["resource"] = list(plain["resources"]) if isinstance(plain.get("resources"), dict) else []
    return dict(_tidy(plain, (), {kind: _by_folded(names) for kind, names in declared.items()}))


def _by_folded(names: Iterable[Any]) -> dict[str, str | None]:
    found: dict[str, str | None] = {}
    for name in names:
        if isinstance(name, str):
            found[name.casefold()] = None if name.casefold() in found else name
    return found


def _tidy(value: Any, path: tuple[str, ...], names: Spellings, *, named: bool = False) -> Any:
    """Return the tidied value of the keys in `path`. If the last is `named`, it is a user's name and no key of ours."""
    key = "" if named or not path else path[-1]
    if len(path) > MAX_DEPTH:
        raise _refusal(path, f"is nested deeper than the limit of {MAX_DEPTH} levels")
    if isinstance(value, str):
        if key == "note":
            return value
        is_path = key == "mesh" or (key == "model" and "." in value) or path[-2:-1] == ("packages",)
        text = _text(value, path, _MAX_PATH if is_path else MAX_TEXT)
        is_choice = key in _CHOICES or (key == "model" and not is_path)
        return fold(text) if is_choice else _as_declared(text, _REFERENCES.get(key, ""), names)
    if isinstance(value, (int, float)):
        if MAX_NUMBER < abs(value) < math.inf:
            raise _refusal(path, f"a number is beyond the limit of {MAX_NUMBER:g}")
        return int(value) if key in _COUNTS and isinstance(value, float) and value.is_integer() else value
    if not isinstance(value, (dict, list)):
        return value
    if len(value) > (most := MAX_ENTRIES.get(key, _MAX_OTHER_ENTRIES)):
        raise _refusal(path, f"has {len(value)} entries, and the limit is {most}")
    if isinstance(value, list):
        inner = path if key in _REFERENCES and not any(isinstance(each, list) for each in value) else (*path, "")
        return [_tidy(each, inner, names) for each in value]
    kind, table = _BY_NAME.get(key), {}
    for raw, each in value.items():
        tidy_key = _as_declared(_text(raw, path), kind, names) if kind else fold(_text(raw, path))
        if tidy_key in table:
            raise _refusal(path, f"the key '{tidy_key}' is given twice")
        table[tidy_key] = _tidy(each, (*path, tidy_key), names, named=kind is not None)
    return table


def _as_declared(name: str, kind: str, names: Spellings) -> str:
    return (names[kind].get(name.casefold()) or name) if kind in names else name


def _text(raw: str, path: tuple[str, ...], most: int = MAX_TEXT) -> str:
    text = raw.replace("\u00a0", " ").strip()
    if _UNPRINTABLE.search(text):
        raise _refusal(path, f"{text[:40]!r} has a line break or another control character in it")
    if len(text) > most:
        raise _refusal(path, f"'{text[:40]}...' is longer than the limit of {most} characters")
    return text


def _refusal(path: tuple[str, ...], cause: str) -> InputError:
    return InputError(f"{'.'.join(filter(None, path[:4])) or 'the file'}: {cause}")
