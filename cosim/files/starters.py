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


_FILES = {"scene": "desk.toml", "problem": "stool.problem.toml", "table": "stool.csv", "events": "fault.events.toml"}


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
    write_atomically(file, source.read_bytes())
    return file
