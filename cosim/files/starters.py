"""The files that ship with cosim."""

from enum import StrEnum
from pathlib import Path

from cosim.errors import InputError

Starter = StrEnum("Starter", "SCENE PROBLEM TABLE EVENTS ASSEMBLY PACKS KITTING PALLET SHELF GEARS DUO DRIVE")

_FILES = {"scene": "desk.toml", "problem": "stool.problem.toml", "table": "stool.csv", "events": "fault.events.toml"}
_MESHES = {"gears": ["gear.obj"]}


def default_scene() -> Path:
    """Return the file of the paper's assembly."""
    package = Path(__file__).parent.parent
    in_wheel = package / "scenes" / "assembly.toml"
    return in_wheel if in_wheel.exists() else package.parent / "scenes" / "assembly.toml"


def write_starter(kind: Starter, file: Path | None) -> Path:
    """Copy a bundled file, with any mesh that it needs, and return the copy. No file is overwritten."""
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
