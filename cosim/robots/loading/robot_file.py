"""Read a robot's file, whichever of the three kinds it is."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from xml.etree.ElementTree import tostring

from cosim.errors import InputError
from cosim.robots.loading.chain import arm_model
from cosim.robots.loading.mjcf import read_mjcf
from cosim.robots.loading.ros import Packages, expand
from cosim.robots.loading.tree import MeshStore, parse_xml, stored_name
from cosim.robots.loading.urdf import read_urdf
from cosim.robots.model import ArmModel
from cosim.storage.documents import naming
from cosim.storage.text import read_bytes


@dataclass(frozen=True, eq=False)
class RobotFile:
    """An arm as it was read. Its `content`, saved as `name` with the `meshes` beside it, gives the same model."""

    model: ArmModel
    notes: list[str]
    name: str
    content: bytes
    meshes: Mapping[str, Path]


def read_robot(
    path: Path, flange: str | None, packages: Mapping[str, Path], arguments: Mapping[str, str], *, keeps_gripper: bool
) -> RobotFile:
    with naming(path):
        root, meshes = parse_xml(read_bytes(path)), MeshStore()
        if path.suffix.lower() == ".xacro" or any("xacro}" in element.tag for element in root.iter()):
            root = parse_xml(expand(path, packages, arguments))
        elif arguments:
            raise InputError("is no xacro file, so it takes no `args`")
        if root.tag not in ("robot", "mujoco"):
            raise InputError(f"is neither URDF nor MJCF, as it begins with <{root.tag}>")
        is_urdf = root.tag == "robot"
        tree = read_urdf(root, Packages(path, packages), meshes) if is_urdf else read_mjcf(root, path, meshes)
        model, notes = arm_model(path.name, tree, flange, keeps_gripper=keeps_gripper)
    content = tostring(root, encoding="utf-8")
    name = stored_name(Path(path.name.split(".")[0] + (".urdf" if is_urdf else ".xml")), content)
    return RobotFile(model, notes, name, content, meshes.files)
