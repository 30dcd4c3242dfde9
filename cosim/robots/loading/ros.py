"""Find ROS packages and expand xacro, without ROS and without running code from a file.

A xacro expression is Python, and xacro's own guard is easily passed. Here an expression is limited to arithmetic, text,
look-ups and a fixed set of functions. It runs in a process of its own, which is ended if it takes too long.
"""

import ast
import json
import os
import re
import subprocess
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from cosim.errors import InputError
from cosim.geometry.mesh_files import find_file

_SECONDS = 20
_SYNTAX = (
    *(ast.Expression, ast.Constant, ast.Name, ast.Attribute, ast.Subscript, ast.Slice, ast.Call, ast.keyword),
    *(ast.BinOp, ast.BoolOp, ast.UnaryOp, ast.Compare, ast.IfExp, ast.List, ast.Tuple, ast.Dict, ast.Set, ast.Starred),
    *(ast.ListComp, ast.comprehension, ast.JoinedStr, ast.FormattedValue),
    *(ast.operator, ast.boolop, ast.unaryop, ast.cmpop, ast.expr_context),
)
_LOOKING_INSIDE = ("vars", "type", "format", "format_map", "mro")
"""Each of these gets at the interpreter's own objects."""


class Packages:
    """The ROS packages: those `given` by name, those from the `robot` file upwards, and those where ROS has them."""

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
        roots = [*above, *map(Path, _listed("ROS_PACKAGE_PATH"))]
        roots += [Path(prefix, "share") for prefix in _listed("AMENT_PREFIX_PATH")]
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


def expand(path: Path, packages: Mapping[str, Path], arguments: Mapping[str, str]) -> bytes:
    """Return the URDF that a xacro file expands to."""
    request = json.dumps([str(path), {name: str(folder) for name, folder in packages.items()}, dict(arguments)])
    # -P, so that no module is taken from the working folder.
    code = "import sys, json; sys.path[:] = json.loads(sys.argv[1]); from " + __name__ + " import serve; serve()"
    command = [sys.executable, "-P", "-c", code, json.dumps([each for each in sys.path if each])]
    try:
        done = subprocess.run(command, input=request.encode(), capture_output=True, timeout=_SECONDS, check=False)
    except subprocess.TimeoutExpired:
        raise InputError(f"was not expanded within {_SECONDS} s") from None
    if done.returncode:
        raise InputError(" ".join(done.stdout.decode().split()) or f"cannot be expanded: {done.stderr[-300:]!r}")
    return done.stdout


def serve() -> None:
    """Run in the child process: read a request, and write the URDF or else what is wrong."""
    import xacro
    import xacro.substitution_args as substitution

    path, given, arguments = json.load(sys.stdin)
    packages = Packages(Path(path), {name: Path(folder) for name, folder in given.items()})

    def refuse(*_: Any) -> None:
        raise InputError("uses $(eval ...), which runs Python; write ${...} instead")

    substitution._eval, substitution._eval_find = refuse, lambda name: packages.folder(name).as_posix()
    evaluate = xacro.safe_eval
    xacro.safe_eval = lambda text, *symbols: evaluate(_harmless(text), *symbols)
    for name in _LOOKING_INSIDE:
        xacro._global_symbols["python"].pop(name, None)
    try:
        # xacro reads the root's own attributes before the defaults, so those that are plain text go in first.
        defaults = {
            each.getAttribute("name"): each.getAttribute("default")
            for each in xacro.parse(None, path).documentElement.childNodes
            if each.nodeName == "xacro:arg" and each.hasAttribute("default") and "$" not in each.getAttribute("default")
        }
        text = xacro.process_file(path, mappings=defaults | arguments).toxml()
        for name in arguments:
            if not any(name in Path(file).read_text(errors="replace") for file in (path, *xacro.all_includes)):
                raise InputError(f"has no argument called '{name}'")
    except Exception as error:  # it wraps whatever an expression raises
        lacks_arguments = not arguments and "$(arg" in Path(path).read_text(errors="replace")
        hint = "; its arguments go in `args`" if lacks_arguments else ""
        sys.stdout.buffer.write(f"cannot be expanded: {error}{hint}".encode())
        sys.exit(1)
    sys.stdout.buffer.write(text.encode())


def _harmless(expression: str) -> str:
    for node in ast.walk(ast.parse(expression.strip(), mode="eval")):
        if isinstance(node, ast.Attribute):
            name = node.attr
            looks_inside = name.startswith("_") or name in _LOOKING_INSIDE[2:]
        else:
            name = node.id if isinstance(node, ast.Name) else ""
            looks_inside = name.startswith("__")
        if looks_inside or not isinstance(node, _SYNTAX):
            raise InputError(
                f"'{name or type(node).__name__}' could run code, and is not allowed; if you trust the file, "
                "expand it with xacro yourself and name the URDF"
            )
    return expression
