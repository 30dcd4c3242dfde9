"""TOML and JSON in and out, with errors that name the file, the key and the cause."""

import errno
import json
import os
import re
import sys
import tomllib
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from cosim.errors import InfeasibleError, InputError, unknown
from cosim.storage.text import MAX_FILE_BYTES, read_bytes, read_text
from cosim.storage.tidying import MAX_DEPTH, fold, tidied

FORMAT = 1
SCENE_FORMAT = 2
"""Only scenes have a second format, which differs in its defaults."""

Model = TypeVar("Model", bound=BaseModel)
_CANNOT_SYNC = (errno.EINVAL, errno.ENOTSUP, errno.ENOSYS, errno.EBADF, errno.EACCES, errno.EPERM, errno.EROFS)


@contextmanager
def naming(path: Path | None, *, inputs: bool = True) -> Iterator[None]:
    """Put the file's name in front of any error about its content; without `inputs`, of infeasibility alone."""
    try:
        yield
    except (InfeasibleError, InputError) as error:
        if path is None or (isinstance(error, InputError) and not inputs):
            raise
        raise type(error)(f"{path}: {error}") from None


def read_document(path: Path) -> dict[str, Any]:
    """Read a TOML or JSON file that a person may have written, with its keys in one spelling."""
    with naming(path):
        return parse_document(read_text(path), path.suffix)


def read_stored(path: Path, limit: int | None = MAX_FILE_BYTES) -> dict[str, Any]:
    """Read a file that only cosim writes, of at most `limit` bytes."""
    with naming(path):
        return _of_known_format(_decode(read_text(path, limit), path.suffix))


def parse_document(text: str, suffix: str) -> dict[str, Any]:
    return checked(_decode(text, suffix))


def checked(document: dict[str, Any]) -> dict[str, Any]:
    """Return a document in one spelling. Refuse one beyond the limits, or of a format that this cosim cannot read."""
    content = {key: value for key, value in _of_known_format(document).items() if key != "$schema"}
    return _of_known_format(tidied(content))


def _decode(text: str, suffix: str) -> dict[str, Any]:
    if not text.strip():
        raise InputError("is empty")
    is_json = suffix.lower() == ".json" or text.lstrip().startswith("{")
    try:
        document = json.loads(text, object_pairs_hook=_without_repeats) if is_json else tomllib.loads(text)
    except RecursionError:
        raise InputError(f"is nested deeper than the limit of {MAX_DEPTH} levels") from None
    except ValueError as error:
        raise InputError(f"is not valid {'JSON' if is_json else 'TOML'}: {error}{_lookalike(text, error)}") from None
    if not isinstance(document, dict) or not document:
        raise InputError("holds no table of keys")
    return document


def _lookalike(text: str, error: ValueError) -> str:
    """Return a hint if the error is at a sign that a word processor put for a plain one, which is hard to see."""
    place = re.search(r"line (\d+),? column (\d+)", str(error))
    if not place:
        return ""
    line, column = int(place[1]), int(place[2])
    sign = "".join(text.split("\n")[line - 1 : line])[column - 1 : column]
    if sign.isascii() or sign.isalnum():
        return ""
    name = unicodedata.name(sign, "control character").lower()
    return f"; the sign there is a {name}, so type it again as plain text"


def parse(model: type[Model], document: dict[str, Any], where: str = "", folder: Path | None = None) -> Model:
    """Validate a document against a model, and report its first fault by key.

    Args:
        where: The document's own key, if it is part of a larger one.
        folder: The folder from which the paths in it count.
    """
    try:
        return model.model_validate(document, context=folder)
    except ValidationError as failure:
        # A misspelt key also leaves the right one missing, and the misspelling is the cause.
        error = min(failure.errors(), key=lambda each: each["type"] != "extra_forbidden")
    location = error["loc"]
    if error["type"] == "extra_forbidden":
        location, cause = location[:-1], unknown("key", str(location[-1]), _keys_at(model, location[:-1]))
    elif error["type"] == "missing":
        cause = "is missing"
    elif error["type"] == "value_error":
        cause = str(error["ctx"]["error"])
    elif error["type"] in ("model_type", "dict_type"):
        cause = f"should be a table of keys, not {error['input']!r:.60}"
    else:
        cause = error["msg"].removeprefix("Input ").replace("valid tuple", "list").replace("Tuple", "the list")
        cause = cause.replace(" after validation", "")
        if error["type"] not in ("too_short", "too_long"):  # those say already how long it is
            cause += f", not {error['input']!r:.60}"
    key = (where + _describe(document, location)).removeprefix(".")
    raise InputError(f"{key}: {cause}" if key else cause)


def as_plain(value: Any) -> Any:
    """Return a NumPy number or array as Python's own, for `json`."""
    if not hasattr(value, "tolist"):
        raise TypeError(f"not {value!r:.60}")
    return value.tolist()


def to_json(document: dict[str, Any]) -> str:
    document = {"format": FORMAT, **document}
    return json.dumps(document, indent=2, ensure_ascii=False, allow_nan=False, default=as_plain) + "\n"


def write_atomically(path: Path, content: str | bytes) -> None:
    """Replace the file in one step, so that a crash leaves the old content or the new. It is on disk on return."""
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with partial.open("wb") as file:
                file.write(content.encode() if isinstance(content, str) else content)
                file.flush()
                sync_file(file.fileno())
            partial.replace(path)
            sync_folder(path.parent)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


def append_line(path: Path, entry: dict[str, Any]) -> None:
    with path.open("a", encoding="utf-8") as file:
        file.write(json.dumps(entry, ensure_ascii=False, default=as_plain) + "\n")


def read_lines(path: Path) -> list[dict[str, Any]]:
    """Return the entries of a JSON Lines file, of which the first carries the format."""
    with naming(path):
        # Whatever follows the last line break was cut short by a crash, perhaps in the middle of a character.
        entries = []
        for number, line in enumerate(read_bytes(path, limit=None).split(b"\n")[:-1], start=1):
            try:
                entries.append(dict(json.loads(line)))
            except (ValueError, TypeError) as error:
                raise InputError(f"line {number} is damaged: {error}") from None
        if not entries:
            raise InputError("is empty")
        _of_known_format(entries[0])
        return entries


def _of_known_format(document: dict[str, Any]) -> dict[str, Any]:
    if not isinstance(version := document.get("format", FORMAT), int | float):
        raise InputError(f"format: should be the number {FORMAT}, not {version!r:.60}")
    is_scene = not {"parts", "arms", "tables"}.isdisjoint(map(fold, document))
    if version not in (FORMAT, SCENE_FORMAT if is_scene else FORMAT):
        known = f"{FORMAT} or {SCENE_FORMAT} of a scene" if is_scene else FORMAT
        raise InputError(f"format: this cosim reads format {known}, not {version!r}; a newer cosim may")
    return document


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise ValueError(f"the key '{key}' appears twice in one object")
        table[key] = value
    return table


def _describe(document: Any, location: tuple[int | str, ...]) -> str:
    """Return a key as the user would look for it: list entries go by their name where they have one."""
    text = ""
    for step in location:
        try:
            document = document[step]
        except (LookupError, TypeError):
            document = None
        if isinstance(step, str):
            text += f".{step}"
        elif isinstance(document, dict) and "name" in document:
            text += f"['{document['name']}']"
        else:
            text += f"[{step}]"
    return text


def _keys_at(model: type[BaseModel], location: tuple[int | str, ...]) -> list[str]:
    """Return the keys that the model allows in the table at `location`."""
    steps = iter(location)
    for step in steps:
        if isinstance(step, str):
            annotation: Any = model.model_fields[step].annotation
            if getattr(annotation, "__origin__", None) is dict:
                next(steps)  # the entry's own name
            model = next(
                kind
                for kind in (annotation, *get_args(annotation))
                if isinstance(kind, type) and issubclass(kind, BaseModel)
            )
    return [field.alias or name for name, field in model.model_fields.items()]


# Some network and virtual file systems cannot sync a folder, and a folder may be writable without being readable.


def sync_file(descriptor: int) -> None:
    """Wait until the file's content is on disk. On Windows it has to be open for writing."""
    os.fsync(descriptor)
    if sys.platform == "darwin":
        import fcntl

        # There `fsync` leaves the data in the drive's cache. Not every file system can do more.
        with suppress(OSError):
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)


def sync_folder(folder: Path) -> None:
    """Wait until the names in a folder are on disk. Windows cannot open a folder so, and NTFS logs names in order."""
    if sys.platform == "win32":
        return
    try:
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            sync_file(descriptor)
        finally:
            os.close(descriptor)
    except OSError as error:
        if error.errno not in _CANNOT_SYNC:
            raise


def sync_path(folder: Path) -> None:
    """Sync a folder and all that lead to it, since any of them may be new."""
    folder = folder.resolve()
    for each in (folder, *folder.parents):
        sync_folder(each)
