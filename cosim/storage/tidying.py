"""Put a document that a person wrote into one spelling, and hold it to the limits."""

import re
from collections.abc import Iterable, Mapping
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


def fold(key: str) -> str:
    """'Min Quality ' and 'min-quality' are both min_quality."""
    return re.sub(r"[\s_-]+", "_", key.strip()).lower()


def within_limits(document: Mapping[str, Any]) -> dict[str, Any]:
    """With keys in one spelling, and references as they are."""
    return dict(_tidy(document, (), {}))


def tidied(document: Mapping[str, Any]) -> dict[str, Any]:
    """Keys in any letter case and spacing, and references in any letter case that fits one name only."""
    plain = within_limits(document)
    declared = {
        kind: [
            entry.get("name")
            for key in keys
            if isinstance(plain.get(key), list)
            for entry in plain[key]
            if isinstance(entry, dict)
        ]
        for kind, keys in _DECLARATIONS.items()
    }
    declared["group"] = list(plain["groups"]) if isinstance(plain.get("groups"), dict) else []
    declared["resource"] = list(plain["resources"]) if isinstance(plain.get("resources"), dict) else []
    return dict(_tidy(plain, (), {kind: _by_folded(names) for kind, names in declared.items()}))


def _by_folded(names: Iterable[Any]) -> dict[str, str | None]:
    found: dict[str, str | None] = {}
    for name in (name for name in names if isinstance(name, str)):
        found[name.casefold()] = None if name.casefold() in found else name
    return found


def _tidy(
    value: Any, path: tuple[str, ...], names: Mapping[str, Mapping[str, str | None]], *, named: bool = False
) -> Any:
    """`named` is set for the value of a key that is a user's name, and so means nothing to us."""
    key, where = "" if named or not path else path[-1], ".".join(filter(None, path[:4])) or "the file"
    if len(path) > MAX_DEPTH:
        raise InputError(f"{where}: is nested deeper than the limit of {MAX_DEPTH} levels")
    if isinstance(value, dict | list) and len(value) > (most := MAX_ENTRIES.get(key, _MAX_OTHER_ENTRIES)):
        raise InputError(f"{where}: has {len(value)} entries, and the limit is {most}")
    if isinstance(value, list):
        inner = path if key in _REFERENCES and not any(isinstance(each, list) for each in value) else (*path, "")
        return [_tidy(each, inner, names) for each in value]
    if isinstance(value, dict):
        kind = _BY_NAME.get(key)
        table = {}
        for raw, each in value.items():
            tidy_key = _known(_text(raw, where), names.get(kind, {})) if kind else fold(_text(raw, where))
            if tidy_key in table:
                raise InputError(f"{where}: the key '{tidy_key}' is given twice")
            table[tidy_key] = _tidy(each, (*path, tidy_key), names, named=kind is not None)
        return table
    if isinstance(value, str) and key != "note":
        is_path = key == "mesh" or (key == "model" and "." in value) or path[-2:-1] == ("packages",)
        text = _text(value, where, _MAX_PATH if is_path else MAX_TEXT)
        is_choice = key in _CHOICES or (key == "model" and not is_path)
        return fold(text) if is_choice else _known(text, names.get(_REFERENCES.get(key, ""), {}))
    if isinstance(value, int | float) and MAX_NUMBER < abs(value) < float("inf"):
        raise InputError(f"{where}: a number is beyond the limit of {MAX_NUMBER:g}")
    return int(value) if key in _COUNTS and isinstance(value, float) and value.is_integer() else value


def _known(name: str, by_folded: Mapping[str, str | None]) -> str:
    return by_folded.get(name.casefold()) or name


def _text(raw: str, where: str, most: int = MAX_TEXT) -> str:
    text = raw.replace("\u00a0", " ").strip()
    if _UNPRINTABLE.search(text):
        raise InputError(f"{where}: {text[:40]!r} has a line break or another control character in it")
    if len(text) > most:
        raise InputError(f"{where}: '{text[:40]}...' is longer than the limit of {most} characters")
    return text
