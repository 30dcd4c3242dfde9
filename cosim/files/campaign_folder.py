"""`trials.jsonl`: a campaign's finished trials, from which a killed campaign goes on."""

import json
from pathlib import Path
from typing import Any

from cosim.errors import InputError
from cosim.storage.documents import FORMAT, append_line, read_lines, write_atomically

TRIALS, TABLE = "trials.jsonl", "trials.csv"


class TrialLog:
    """`identity` is whatever decides the results. A folder with another is refused."""

    def __init__(self, folder: Path, identity: dict[str, Any]) -> None:
        self._path = folder / TRIALS
        header = json.loads(json.dumps({"format": FORMAT, **identity}))
        self.results: dict[int, dict[str, Any]] = {}
        if self._path.exists():
            stored, *trials = read_lines(self._path)
            if different := [key for key in header | stored if stored.get(key) != header.get(key)]:
                raise InputError(f"{folder}: holds a campaign with another {different[0]}; choose another --out")
            self.results = {trial["trial"]: trial for trial in trials}
        elif (folder / "summary.json").exists():
            raise InputError(f"{folder}: already holds summary.json, which would be overwritten; choose another --out")
        # Written anew, which drops a line that a crash cut short.
        write_atomically(self._path, "".join(json.dumps(entry) + "\n" for entry in (header, *self.results.values())))

    def add(self, result: dict[str, Any]) -> None:
        append_line(self._path, result)
        self.results[result["trial"]] = result
