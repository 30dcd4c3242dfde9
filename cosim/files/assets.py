"""The meshes and models that a scene names: keep its paths right when it is moved, or copy them along with it."""

import hashlib
import os
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cosim.storage.documents import naming, write_atomically
from cosim.storage.text import read_bytes

if TYPE_CHECKING:
    from cosim.scene.description import SceneDescription

ASSETS = "assets"


def rebase(document: dict[str, Any], old: Path, new: Path) -> bool:
    """Make a scene's paths count from another folder, and say whether any has changed."""
    places = [(entry, "mesh") for entry in _entries(document, "parts", "fixtures") if "mesh" in entry]
    for arm in _entries(document, "arms"):
        if "." in arm.get("model", ""):  # a built-in model has no dot in its name
            places.append((arm, "model"))
        places += [(arm["packages"], key) for key in arm.get("packages", ())]
    places = [(table, key) for table, key in places if old != new and not Path(table[key]).expanduser().is_absolute()]
    for table, key in places:
        try:
            table[key] = Path(os.path.relpath((old / table[key]).resolve(), new.resolve())).as_posix()
        except ValueError:  # on another drive
            table[key] = (old / table[key]).as_posix()
    return bool(places)


def gather(scene: "SceneDescription", document: dict[str, Any]) -> dict[str, Path | bytes]:
    """Point the parts, fixtures and arms of a scene or an events file at copies, and return those by their paths."""
    from cosim.robots.loading.tree import stored_name

    files: dict[str, Path | bytes] = {}
    meshes = {thing.name: thing.file for things in (scene.parts, scene.fixtures) for thing in things}
    arrivals = [task for event in _entries(document, "events") for task in event.get("tasks", ())]
    for entry in (*_entries(document, "parts", "fixtures"), *arrivals):
        if file := meshes.get(str(entry.get("name"))):
            entry["mesh"] = f"{ASSETS}/{stored_name(file, _content(file))}"
            files[entry["mesh"]] = file
    for entry, arm in zip(_entries(document, "arms"), scene.arms, strict=False):
        if arm.file:
            entry["model"] = f"{ASSETS}/{arm.file.name}"
            files |= {entry["model"]: arm.file.content} | {f"{ASSETS}/{n}": path for n, path in arm.file.meshes.items()}
            for key in ("packages", "args"):
                entry.pop(key, None)
    return files


def store(files: dict[str, Path | bytes], folder: Path) -> None:
    """Write the copies that `gather` named into a folder."""
    for name, file in files.items():
        write_atomically(folder / name, _content(file))


def fingerprint(scene: "SceneDescription", document: dict[str, Any]) -> str:
    """Return a hash of the content of all the scene's files, which is in their names, or "" if it has none."""
    names = sorted(gather(scene, document))
    return hashlib.sha256(" ".join(names).encode()).hexdigest() if names else ""


def _entries(document: dict[str, Any], *keys: str) -> Iterator[dict[str, Any]]:
    return (entry for key in keys for entry in document.get(key, ()))


def _content(file: Path | bytes) -> bytes:
    if isinstance(file, bytes):
        return file
    with naming(file):
        return read_bytes(file)
