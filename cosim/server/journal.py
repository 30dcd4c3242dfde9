"""Every report that was acknowledged, on disk before its answer goes out."""

import json
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from cosim.control.coordinator import Coordinator
from cosim.errors import UnavailableError
from cosim.storage.documents import as_plain, read_lines
from cosim.storage.durability import sync_file, sync_path

JOURNAL = "reports.jsonl"


class Journal:
    """A line about the job, and one for each report. A saved coordinator spares a restart from reading them all."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._path = folder, folder / JOURNAL
        self._size: int | None = None

    @property
    def exists(self) -> bool:
        return self._path.exists() and b"\n" in self._path.read_bytes()

    def read(self) -> list[dict[str, Any]]:
        """Return the entries, once they are on disk. A last line that a crash has cut short is dropped."""
        entries = read_lines(self._path)
        # A server may have been killed between a write and its sync, and a repeat of that report will get a 200.
        with self._path.open("r+b") as file:
            file.truncate(file.read().rindex(b"\n") + 1)
            sync_file(file.fileno())
        sync_path(self._folder)
        return entries

    def append(self, entry: dict[str, Any], *, is_first: bool = False) -> None:
        """Put an entry on disk, or raise `UnavailableError` and leave the file as it was."""
        line = (json.dumps(entry, ensure_ascii=False, default=as_plain) + "\n").encode()
        try:
            with self._path.open("wb" if is_first else "r+b", buffering=0) as file:
                end = file.seek(0, os.SEEK_END)
                if self._size is None:
                    self._size = end
                elif end > self._size:  # a refused report that could not be taken back at the time
                    file.truncate(file.seek(self._size))
                try:
                    if file.write(line) != len(line):
                        raise OSError(0, "the disk is full")
                    sync_file(file.fileno())
                except OSError:
                    with suppress(OSError):
                        file.truncate(self._size)
                        sync_file(file.fileno())
                    raise
                self._size += len(line)
        except OSError as error:
            raise UnavailableError(f"{JOURNAL} cannot be written, so nothing was changed: {error.strerror}") from None

    def save(self, loop: Coordinator, count: int) -> None:
        """Save the coordinator as it is after so many reports. Older ones go only once this one is on disk."""
        newest = self._folder / f"coordinator-{count}.json"
        loop.save(newest)
        for path in self._saved().values():
            if path != newest:
                path.unlink()

    def last_saved(self) -> tuple[Path, int]:
        """Return the newest saved coordinator, and the number of reports that it has heard."""
        saved = self._saved()
        count = max(saved, default=0)
        return saved.get(count, self._folder / "coordinator-0.json"), count

    def _saved(self) -> dict[int, Path]:
        paths = {path.stem.partition("-")[2]: path for path in self._folder.glob("coordinator-*.json")}
        return {int(count): path for count, path in paths.items() if count.isdecimal()}
