"""Meshes from STL, OBJ, DAE, GLB and STEP files, and the cache of their convex pieces."""

import codecs
import hashlib
import io
import logging
import os
import sys
import zipfile
from contextlib import suppress
from functools import lru_cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from cosim.errors import InputError
from cosim.geometry.decomposition import convex_pieces
from cosim.geometry.shapes import Mesh, Rgb
from cosim.storage.documents import write_atomically
from cosim.storage.text import read_bytes

SUFFIXES = (".stl", ".obj", ".dae", ".glb", ".step", ".stp")
MAX_FACES = 1_000_000
MOST_SHOWN = 8_000
"""The most faces that one mesh has in a picture. Software rendering and CoppeliaSim's API are slow with more."""

_METHOD = b"pieces 1"
"""This is part of each key in the cache, so change it whenever the decomposition changes."""
_pieces: dict[str, tuple[list[Mesh], float]] = {}

Objects = tuple[tuple[Mesh, Rgb | None], ...]
"""The objects of a file, each where the file puts it and with its colour if it has one."""


def find_file(path: Path) -> Path | None:
    """Return the file whatever the case of its name, as files made on Windows often have `.STL` for `.stl`."""
    with suppress(OSError):
        if path.is_file():
            return path
        alike = [each for each in path.parent.iterdir() if each.name.lower() == path.name.lower() and each.is_file()]
        return alike[0] if len(alike) == 1 else None
    return None


def read_objects(path: Path) -> Objects:
    """Read a mesh file, with its axes unchanged. DAE and STEP state their unit, and are converted to metres."""
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(f"'{path}' is no mesh file that cosim reads; those end in {', '.join(SUFFIXES)}")
    try:
        return _parse(read_bytes(path), path.suffix.lower()[1:])
    except InputError as error:
        raise InputError(f"'{path}' {error}") from None


def cached_pieces(mesh: Mesh) -> tuple[list[Mesh], float]:
    """Return `convex_pieces(mesh)` from the cache. One that is damaged or cannot be written only costs time."""
    key = hashlib.sha256(_METHOD + mesh.vertices.tobytes() + mesh.faces.tobytes()).hexdigest()[:32]
    if key not in _pieces:
        path = cache_folder() / f"{key}.npz"
        try:
            with np.load(path) as stored:
                pieces = [Mesh(stored[f"vertices{n}"], stored[f"faces{n}"]) for n in range(len(stored) // 2)]
                _pieces[key] = pieces, float(stored["error"])
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            pieces, error = _pieces[key] = convex_pieces(mesh)
            arrays: dict[str, Any] = {f"vertices{n}": piece.vertices for n, piece in enumerate(pieces)}
            arrays |= {f"faces{n}": piece.faces for n, piece in enumerate(pieces)}
            np.savez(content := io.BytesIO(), error=error, **arrays)
            with suppress(InputError):
                write_atomically(path, content.getvalue())
    return _pieces[key]


def cache_folder() -> Path:
    if chosen := os.environ.get("COSIM_CACHE"):
        return Path(chosen)
    usual = Path.home() / {"darwin": "Library/Caches", "win32": "AppData/Local"}.get(sys.platform, ".cache")
    return Path(os.environ.get("XDG_CACHE_HOME") or usual, "cosim")


@lru_cache(maxsize=64)
def _parse(content: bytes, kind: str) -> Objects:
    """Parse a mesh from its bytes alone, so that a file cannot make the reader open others."""
    import trimesh

    logging.getLogger("trimesh").setLevel(logging.ERROR)
    if content.startswith(b"version https://git-lfs"):
        raise InputError("is only a Git LFS pointer; `git lfs pull` fetches the mesh")
    if kind in ("step", "stp") and not find_spec("cascadio"):
        raise InputError('needs the extra for STEP files: pip install "hrc-cosim[step]"')
    encoding = "utf-16" if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig"
    if kind == "obj" or (kind == "stl" and "facet normal" in content[:1000].decode(encoding, errors="replace")):
        text = content.decode(encoding, errors="replace")  # names are in any code page
        content = "\n".join(text.splitlines()).encode()
    try:
        scene: Any = trimesh.load_scene(io.BytesIO(content), file_type=kind, process=False)
        objects = []
        for node in scene.graph.nodes_geometry:
            matrix, name = scene.graph[node]
            if len(getattr(each := scene.geometry[name], "faces", ())):
                unit = trimesh.units.unit_conversion(each.units, "meters") if kind == "dae" and each.units else 1.0
                used, indices = np.unique(np.array(each.faces, dtype=np.int64), return_inverse=True)
                mesh = Mesh(np.array(each.vertices, dtype=float)[used], indices.reshape(-1, 3))
                objects.append((mesh.transformed(np.diag([unit, unit, unit, 1.0]) @ matrix), _colour(each)))
    except Exception as error:  # each reader fails in its own ways
        raise InputError(f"cannot be read as {kind.upper()}: {error or type(error).__name__}") from None
    if (faces := sum(len(mesh.faces) for mesh, _ in objects)) > MAX_FACES:
        raise InputError(f"has {faces:,} triangles, and the limit is {MAX_FACES:,}; export it more coarsely")
    if not faces:
        raise InputError(f"holds no triangles that can be read as {kind.upper()}")
    if not all(np.isfinite(mesh.vertices).all() for mesh, _ in objects):
        raise InputError("has coordinates that are not numbers")
    return tuple(objects)


def _colour(geometry: Any) -> Rgb | None:
    colour = getattr(getattr(geometry.visual, "material", None), "baseColorFactor", None)
    return None if colour is None else (colour[0] / 255, colour[1] / 255, colour[2] / 255)
