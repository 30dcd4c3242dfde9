"""Find ROS packages, and the files that a robot's description names, without ROS."""

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from urllib.parse import unquote

from cosim.errors import InputError
from cosim.geometry.mesh_files import find_file


class Packages:
    """`given` has folders by package name. Others are sought from the `robot` file upwards, and where ROS has them."""

    def __init__(self, robot: Path, given: Mapping[str, Path]) -> None:
        self._robot, self._given = robot, given

    def folder(self, name: str) -> Path:
        if name in self._given:
            return self._given[name]
        if found := next(self._places(name), None):
            return found
        raise InputError(
            f"needs the package '{name}', which is not in or beside any folder from '{self._robot.parent}' upwards, "
            f'nor on ROS_PACKAGE_PATH or AMENT_PREFIX_PATH; give its folder as packages = {{ {name} = "..." }}'
        )

    def file(self, reference: str) -> Path:
        if match := re.fullmatch(r"(?:package|model)://([^/]+)/(.*)", reference):
            place = self.folder(match[1]) / match[2]
        elif reference.startswith("file://"):
            place = Path(re.sub(r"^/(?=\w:)", "", unquote(reference.removeprefix("file://"))))
        elif "://" in reference:
            raise InputError(f"names the mesh '{reference}', and cosim fetches nothing; download it and name the file")
        else:
            place = self._robot.parent / reference.replace("\\", "/")
        if found := find_file(place):
            return found
        raise InputError(f"names the mesh '{reference}', which is not at '{place}'")

    def _places(self, name: str) -> Iterator[Path]:
        above = self._robot.resolve().parents
        yield from (folder for folder in above if name in (folder.name, _declared_name(folder)))
        roots = [
            *above,
            *map(Path, _listed("ROS_PACKAGE_PATH")),
            *(Path(p, "share") for p in _listed("AMENT_PREFIX_PATH")),
        ]
        for root in roots:
            with suppress(OSError):
                if (root / name).is_dir():
                    yield root / name


def _listed(variable: str) -> list[str]:
    return list(filter(None, os.environ.get(variable, "").split(os.pathsep)))


def _declared_name(folder: Path) -> str | None:
    try:
        match = re.search(rb"<name>\s*([^<\s]+)", (folder / "package.xml").read_bytes())
    except OSError:
        return None
    return match[1].decode(errors="replace") if match else None
