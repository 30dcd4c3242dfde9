"""The state of the cell at every tick, in a file that only ever grows and holds only what moves.

The file is one zlib stream of blocks, each of which can be read as soon as it is written. A block has its number of
ticks (16 bits), a bit for each value that says whether it changes, and the second differences of those that do. They
go value by value, in millionths, as 32-bit integers with the sign in the lowest bit, and all lowest bytes come first.
"""

import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from cosim.errors import InputError
from cosim.files.run_folder import well_formed
from cosim.geometry.poses import Array
from cosim.scene.blueprint import TICK, Blueprint
from cosim.storage.documents import naming, read_stored, to_json, write_atomically

HEADER, BLOCKS, ROWS = "trace.json", "trace.z", "trace.f32"
"""`ROWS` is what an earlier cosim wrote: every value at every tick, as 32-bit floats."""

_UNIT = 1e-6
_BLOCK_TICKS = 40
"""The ticks in a block, which is also the most that are lost if the run is killed."""

Key = tuple[str, str]
"""A kind, "joints" or "pose", and a name."""


class CellState(Protocol):
    """The joint values of each mechanism and the pose of each part, as a simulator's `State` has them."""

    @property
    def joints(self) -> Mapping[str, Array]: ...

    @property
    def parts(self) -> Mapping[str, Array]: ...


class TraceWriter:
    """A writer of the trace in a run's folder. `append` takes the state at each tick, from time 0."""

    def __init__(self, folder: Path, blueprint: Blueprint) -> None:
        self._mechanisms = [mechanism.name for mechanism in blueprint.mechanisms]
        self._parts = [part.name for part in blueprint.parts]
        columns = [("joints", mechanism.name, len(mechanism.links)) for mechanism in blueprint.mechanisms]
        columns += [("pose", name, 7) for name in self._parts]
        described = [{"kind": kind, "name": name, "width": width} for kind, name, width in columns]
        write_atomically(folder / HEADER, to_json({"tick": TICK, "unit": _UNIT, "columns": described}))
        self._file = (folder / BLOCKS).open("wb")
        self._packer = zlib.compressobj(6, strategy=zlib.Z_FILTERED)
        self._rows: list[Array] = []
        self._last = self._step = np.zeros((1, sum(width for *_, width in columns)), dtype=np.int64)

    def append(self, state: CellState) -> None:
        row = [state.joints[name] for name in self._mechanisms] + [state.parts[name] for name in self._parts]
        self._rows.append(np.concatenate(row))
        if len(self._rows) == _BLOCK_TICKS or not self._file.tell():
            self._flush(zlib.Z_SYNC_FLUSH)

    def close(self) -> None:
        with self._file:
            self._flush(zlib.Z_FINISH)

    def _flush(self, mode: int) -> None:
        block = b""
        if self._rows:
            values = np.rint(np.array(self._rows) / _UNIT).astype(np.int64)
            self._rows = []
            steps = np.diff(values, axis=0, prepend=self._last)
            moves = steps.any(axis=0)
            second_differences = np.diff(steps, axis=0, prepend=self._step)[:, moves]
            block = len(values).to_bytes(2, "little") + np.packbits(moves).tobytes() + byte_planes(second_differences.T)
            self._last, self._step = values[-1:], steps[-1:]
        self._file.write(self._packer.compress(block) + self._packer.flush(mode))
        self._file.flush()


def byte_planes(integers: NDArray[Any]) -> bytes:
    """Return 32-bit integers in zigzag encoding with all their lowest bytes first, so that small ones pack well."""
    values = np.ascontiguousarray(integers, dtype="<i4")
    zigzag: NDArray[np.int32] = (values << 1) ^ (values >> 31)
    return zigzag.view(np.uint8).reshape(-1, 4).T.tobytes()


@dataclass(frozen=True, eq=False)
class Track:
    """The values of one mechanism or part over time."""

    ticks: NDArray[np.intp]
    """The ticks at which the values may change, in order from 0."""
    values: Array
    """A row for each of the `ticks`, which holds until the next."""

    def at(self, ticks: int | NDArray[np.intp]) -> Array:
        return np.asarray(self.values[np.searchsorted(self.ticks, ticks, side="right") - 1])


@dataclass(frozen=True, eq=False)
class Trace(Mapping[Key, Array]):
    """A run's recorded motion. As a mapping, it gives for each key an array of shape (`length`, width)."""

    length: int
    tracks: dict[Key, Track]

    def __getitem__(self, key: Key) -> Array:
        return self.tracks[key].at(np.arange(self.length))

    def __iter__(self) -> Iterator[Key]:
        return iter(self.tracks)

    def __len__(self) -> int:
        return len(self.tracks)


def read_trace(folder: Path) -> Trace:
    """Read the trace in a run's folder, without whatever a crash has cut short."""
    header = read_stored(folder / HEADER)
    path = folder / (BLOCKS if "unit" in header else ROWS)
    with naming(folder / HEADER), well_formed():
        keys = [(column["kind"], column["name"]) for column in header["columns"]]
        ends = np.cumsum([0, *(column["width"] for column in header["columns"])])
    raw = path.read_bytes() if path.exists() else b""
    blocks = _blocks(raw, int(ends[-1]), header["unit"]) if "unit" in header else _rows(raw, int(ends[-1]))
    pieces: list[list[tuple[Any, Array]]] = [[] for _ in keys]
    length = 0
    with naming(path):
        for rows, moves in blocks:
            ticks = np.arange(length, length + len(rows))
            for index in np.flatnonzero(np.logical_or.reduceat(moves, ends[:-1]) | (length == 0)):
                pieces[index].append((ticks, rows[:, ends[index] : ends[index + 1]].copy()))
            length += len(rows)
        if not length:
            raise InputError("holds no state; the run ended before its first tick")
    tracks = (Track(*map(np.concatenate, zip(*each, strict=True))) for each in pieces)
    return Trace(length, dict(zip(keys, tracks, strict=True)))


def _blocks(raw: bytes, width: int, unit: float) -> Iterator[tuple[Array, NDArray[np.bool_]]]:
    """Yield each block's values, of shape (ticks, width), and which of the columns change in it."""
    try:
        data = zlib.decompressobj().decompress(raw)
    except zlib.error as error:
        raise InputError(f"is damaged: {error}") from None
    last, step, at = np.zeros(width, np.int64), np.zeros(width, np.int64), 0
    while (body := at + 2 + (width + 7) // 8) <= len(data):
        count = int.from_bytes(data[at : at + 2], "little")
        moves = np.unpackbits(np.frombuffer(data[at + 2 : body], np.uint8), count=width).astype(bool)
        at = body + 4 * count * int(moves.sum())
        if at > len(data) or not count:
            return
        folded = np.frombuffer(data[body:at], np.uint8).reshape(4, -1).T.copy().view("<u4").astype(np.int64)
        steps = np.zeros((count, width), np.int64)
        steps[:, moves] = step[moves] + ((folded >> 1) ^ -(folded & 1)).reshape(-1, count).T.cumsum(axis=0)
        values = last + steps.cumsum(axis=0)
        last, step = values[-1], steps[-1]
        yield values * unit, moves


def _rows(raw: bytes, width: int) -> Iterator[tuple[Array, NDArray[np.bool_]]]:
    rows = np.frombuffer(raw, "<f4", len(raw) // (4 * width) * width).reshape(-1, width)
    for first in range(0, len(rows), _BLOCK_TICKS):
        block = rows[first : first + _BLOCK_TICKS]
        yield block.astype(float), (block != rows[max(0, first - 1)]).any(axis=0)
