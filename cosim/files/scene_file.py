"""A scene, read from its file or built in Python."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import tomli_w

from cosim.errors import InputError
from cosim.files import assets
from cosim.files.starters import default_scene
from cosim.files.tables import is_table
from cosim.storage.documents import as_plain, naming, parse, parse_document, to_json, write_atomically
from cosim.storage.text import read_text

if TYPE_CHECKING:
    from cosim.scene.description import Part, SceneDescription

_SCENE_KEYS = {"parts", "arms", "humans", "tables"}
_NO_SCENE = "is not a scene, as it has no parts; `cosim simulate` runs a problem without physics"


@dataclass(frozen=True)
class Scene:
    """A description of a cell whose keys are valid.

    `load_scene` and `build_scene` make one, and `check_scene` checks its layout.

    Attributes:
        text: The content of its file.
        path: The file that it was read from, or None if it was built in Python.
    """

    text: str = field(repr=False)
    path: Path | None
    _description: "SceneDescription" = field(repr=False, compare=False)
    _folder: Path = field(default_factory=Path.cwd, repr=False, compare=False)

    @property
    def name(self) -> str:
        """The name that reports and windows show."""
        return self._description.name

    def to_dict(self) -> dict[str, Any]:
        """Return a fresh copy of the keys that the scene's file gives, to change and pass to `build_scene`."""
        return parse_document(self.text, self.path.suffix if self.path else ".toml")

    def save(self, path: str | PathLike[str]) -> None:
        """Write the scene to a file, and replace any that is there.

        Args:
            path: The file, which is JSON if its name ends in .json, and else TOML. In another folder, the scene's
                paths are changed so that they lead to the same meshes and models.
        """
        document = self.to_dict()
        is_moved = assets.rebase(document, self._folder, Path(path).absolute().parent)
        if Path(path).suffix.lower() == ".json":
            write_atomically(Path(path), to_json(document))
        else:
            write_atomically(Path(path), tomli_w.dumps(document) if is_moved else self.text)


def load_scene(path: str | PathLike[str] | None = None) -> Scene:
    """Read a scene file.

    Args:
        path: A TOML or JSON file. By default it is the paper's assembly.

    Raises:
        InputError: The file cannot be read, or a key is wrong. The message names the key.
    """
    return read_scene(path, None)


def read_scene(path: str | PathLike[str] | None, encoding: str | None) -> Scene:
    path = default_scene() if path is None else Path(path)
    with naming(path):
        if is_table(path):
            raise InputError(_NO_SCENE)
        text = read_text(path, encoding=encoding)
        return scene_from(text, path, parse_document(text, path.suffix))


def build_scene(base: Scene | Mapping[str, Any] | None = None, **keys: Any) -> Scene:
    """Make a scene from the top-level keys of a scene file.

    Args:
        base: A scene, or a dict of keys, that gives every key which is not named. Paths count from that scene's
            folder, or else from the working folder.
        **keys: The keys, as lists, dicts, numbers and NumPy arrays. One that is None is left out.

    Raises:
        InputError: A key is wrong. The message names it.
    """
    if not isinstance(base, Scene | Mapping | None):
        raise InputError(f"base: must be a Scene or a dict, not {base!r:.60}; `load_scene` reads a file")
    inherited = base.to_dict() if isinstance(base, Scene) else base or {}
    document = {key: value for key, value in {**inherited, **keys}.items() if value is not None}
    try:
        text = tomli_w.dumps(json.loads(json.dumps(document, default=as_plain), object_hook=_without_none))
    except TypeError as error:
        raise InputError(f"a scene holds only numbers, text, lists and dicts: {error}") from None
    folder = base._folder if isinstance(base, Scene) else None
    return scene_from(text, None, parse_document(text, ".toml") if document else {}, folder)


def description_of(scene: Scene) -> "SceneDescription":
    """Return the scene's validated keys. This is no member of `Scene`, whose members are all public API."""
    return scene._description


def parse_part(scene: Scene, entry: dict[str, Any], where: str) -> "Part":
    """Read a part that joins the scene later. The path of its mesh counts from the scene's folder."""
    from cosim.scene.description import Part

    return parse(Part, entry, where, scene._folder)


def store_scene(scene: Scene, path: Path) -> None:
    """Write the scene with copies of its meshes and models beside it, so that the folder can be moved."""
    document = scene.to_dict()
    files = assets.gather(description_of(scene), document)
    assets.store(files, path.parent)
    write_atomically(path, tomli_w.dumps(document) if files else scene.text)


def is_scene(document: dict[str, Any]) -> bool:
    return ("tasks" not in document or "agents" not in document) and not _SCENE_KEYS.isdisjoint(document)


def scene_from(text: str, path: Path | None, document: dict[str, Any], folder: Path | None = None) -> Scene:
    from cosim.scene.description import SceneDescription

    if not is_scene(document):
        raise InputError(_NO_SCENE)
    folder = folder or (path.absolute().parent if path else Path.cwd())
    return Scene(text, path, parse(SceneDescription, document, folder=folder), folder)


def _without_none(table: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in table.items() if value is not None}
