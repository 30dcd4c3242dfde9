"""The files that ship with cosim."""

from enum import StrEnum
from pathlib import Path

from cosim.errors import InputError


class Starter(StrEnum):
    SCENE = "scene"
    PROBLEM = "problem"
    TABLE = "table"
    EVENTS = "events"
    ASSEMBLY = "assembly"
    PACKS = "packs"
    KITTING = "kitting"
    PALLET = "pallet"
    SHELF = "shelf"
    GEARS = "gears"
    DUO = "duo"
    DRIVE = "drive"


_FILES = {"scene": "desk.toml", "problem": "stool.problem.toml", "table": "stool.csv", "events": "fault.events.toml"}
_MESHES = {"gears": ["gear.obj"]}


def default_scene() -> Path:
    """The paper's assembly."""
    package = Path(__file__).parent.parent
    in_wheel = package / "scenes" / "assembly.toml"
    return in_wheel if in_wheel.exists() else package.parent / "scenes" / "assembly.toml"


def write_starter(kind: Starter, file: Path | None) -> Path:
    from cosim.storage.documents import write_atomically

    source = default_scene().with_name(_FILES.get(kind, f"{kind}.toml"))
    file = file or Path(kind + source.suffix)
    if file.suffix.lower() != source.suffix:
        raise InputError(f"{file}: the name of this starter must end in {source.suffix}")
    if file.exists():
        raise InputError(f"{file}: exists already; name another file")
    for name in _MESHES.get(kind, ()):
        content, copy = source.with_name(name).read_bytes(), file.with_name(name)
        if copy.exists() and copy.read_bytes() != content:
            raise InputError(f"{copy}: exists already, and this starter needs a mesh of that name; use another folder")
        write_atomically(copy, content)
    write_atomically(file, source.read_bytes())
    return file
