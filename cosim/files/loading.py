"""Open whichever the user names: a problem, a scene, or nothing for the paper's assembly."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from cosim.allocation.problem import Problem
from cosim.errors import InputError
from cosim.files.documents import naming, parse, parse_document, read_document, read_text
from cosim.files.problem_file import parse_problem

if TYPE_CHECKING:
    from cosim.cell.cell import Cell

_SCENE_KEYS = {"parts", "arms", "humans", "tables"}


@dataclass(frozen=True)
class Source:
    """A file as it was read, and the problem it yields. `cell` is None unless it is a scene."""

    path: Path
    text: str
    problem: Problem
    cell: "Cell | None" = None

    @property
    def name(self) -> str:
        return self.cell.scene.name if self.cell else self.path.stem

    @property
    def note(self) -> str:
        return self.cell.scene.note if self.cell else ""


def load_problem(path: str | PathLike[str] | None = None) -> Problem:
    """The problem in a TOML or JSON file, or the one a scene yields; by default the paper's assembly."""
    return load(None if path is None else Path(path)).problem


def default_scene() -> Path:
    package = Path(__file__).parent.parent
    in_wheel = package / "scenes" / "assembly.toml"
    return in_wheel if in_wheel.exists() else package.parent / "scenes" / "assembly.toml"


def load(path: Path | None, *, needs_scene: bool = False) -> Source:
    path = path or default_scene()
    with naming(path):
        text = read_text(path)
        document = parse_document(text, path.suffix)
        if "tasks" in document or _SCENE_KEYS.isdisjoint(document):
            if needs_scene:
                raise InputError("is not a scene, as it has no parts; `cosim simulate` runs a problem without physics")
            return Source(path, text, parse_problem(document))
        from cosim.cell.cell import Cell
        from cosim.cell.estimates import derive_problem
        from cosim.cell.scene import Scene

        cell = Cell(parse(Scene, document))
        return Source(path, text, derive_problem(cell), cell)


def load_cell(path: Path) -> "Cell":
    from cosim.cell.cell import Cell
    from cosim.cell.scene import Scene

    document = read_document(path)
    with naming(path):
        return Cell(parse(Scene, document))
