"""The state of the cell at every tick, in a file that only ever grows."""

from pathlib import Path

import numpy as np

from cosim.errors import InputError
from cosim.geometry.poses import Array
from cosim.scene.blueprint import TICK, Blueprint
from cosim.simulators.protocol import State
from cosim.storage.documents import read_stored, to_json, write_atomically

HEADER, ROWS = "trace.json", "trace.f32"


class TraceWriter:
    def __init__(self, folder: Path, blueprint: Blueprint) -> None:
        self._mechanisms = [mechanism.name for mechanism in blueprint.mechanisms]
        self._parts = [part.name for part in blueprint.parts]
        columns = [("joints", mechanism.name, len(mechanism.links)) for mechanism in blueprint.mechanisms]
        columns += [("pose", name, 7) for name in self._parts]
        described = [{"kind": kind, "name": name, "width": width} for kind, name, width in columns]
        write_atomically(folder / HEADER, to_json({"tick": TICK, "columns": described}))
        self._file = (folder / ROWS).open("wb")

    def append(self, state: State) -> None:
        row = [state.joints[name] for name in self._mechanisms] + [state.parts[name] for name in self._parts]
        self._file.write(np.concatenate(row).astype("<f4").tobytes())
        self._file.flush()

    def close(self) -> None:
        self._file.close()


def read_trace(folder: Path) -> dict[tuple[str, str], Array]:
    """For each kind and name, an array with one row per tick from time 0. A last partial row is left out."""
    columns = read_stored(folder / HEADER)["columns"]
    ends = np.cumsum([column["width"] for column in columns])
    raw = (folder / ROWS).read_bytes() if (folder / ROWS).exists() else b""
    if len(raw) < 4 * ends[-1]:
        raise InputError(f"{folder / ROWS}: holds no state; the run ended before its first tick")
    rows = np.frombuffer(raw, "<f4", len(raw) // (4 * ends[-1]) * ends[-1]).reshape(-1, ends[-1]).astype(float)
    blocks = np.split(rows, ends[:-1], axis=1)
    return {(column["kind"], column["name"]): block for column, block in zip(columns, blocks, strict=True)}
