"""Hold a run against a baseline."""

import re
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, tostring

from cosim.api.run_result import RunResult
from cosim.errors import as_path, require_amount
from cosim.files.run_folder import EVENTS, read_summary
from cosim.reports.table import ResultTable
from cosim.storage.documents import read_lines, write_atomically
from cosim.studies.comparison import Tolerances, compare, first_difference

_NOT_CHECKED = "not checked, as a summary does not hold it"


@dataclass(frozen=True, repr=False)
class Comparison:
    """The differences between two runs. It is true if there are none.

    Attributes:
        baseline: The baseline's folder.
        differences: For each check, the lines that say what differs, or None if a summary is too old for the check.
        run: The run's folder.
    """

    baseline: Path
    differences: dict[str, list[str] | None]
    run: Path | None = field(default=None, compare=False)
    _tolerances: Tolerances = field(default_factory=Tolerances, compare=False)

    @property
    def same(self) -> bool:
        """Whether no check found a difference."""
        return not any(self.differences.values())

    def __bool__(self) -> bool:
        return self.same

    def table(self) -> ResultTable:
        """Return a table of each check, its verdict and what differs."""
        rows = [(check, _verdict(found), "; ".join(found or ())) for check, found in self.differences.items()]
        return ResultTable.of(("check", "verdict", "differences"), rows)

    def write_junit(self, path: str | PathLike[str]) -> None:
        """Write a JUnit XML file with one test case for each check."""
        name, failures = self.baseline.resolve().name, sum(map(bool, self.differences.values()))
        counts = {"tests": str(len(self.differences)), "failures": str(failures), "errors": "0"}
        suite = Element("testsuite", {"name": f"cosim compare {name}", **counts})
        for check, found in self.differences.items():
            case = SubElement(suite, "testcase", classname=name, name=check)
            if found is None:
                SubElement(case, "skipped", message=_NOT_CHECKED)
            elif text := re.sub(r"[\x00-\x08\x0b-\x1f]", "?", "\n".join(found)):
                SubElement(case, "failure", message=text.partition("\n")[0]).text = text
        write_atomically(Path(path), tostring(suite, encoding="utf-8", xml_declaration=True))

    def write_html(self, path: str | PathLike[str]) -> None:
        """Write a page with both runs side by side at their first difference, in 3D where a run has a trace."""
        from cosim.reports.page import write_comparison

        folders = (self.baseline, self.run or self.baseline)
        collisions = [_collision_times(folder) if self.differences.get("collisions") else [] for folder in folders]
        first = first_difference(read_summary(folders[0]), read_summary(folders[1]), self._tolerances, collisions)
        write_comparison(as_path("path", path), folders, self.differences, None if self.same else first)

    def __repr__(self) -> str:
        checks = self.differences.items()
        return "\n".join("\n  ".join([f"{check}: {_verdict(found)}", *(found or ())]) for check, found in checks)

    def _repr_html_(self) -> str:
        return self.table()._repr_html_()


def compare_runs(
    baseline: RunResult | str | PathLike[str],
    run: RunResult | str | PathLike[str],
    *,
    time_tolerance: float = Tolerances.seconds,
    error_tolerance: float = Tolerances.metres,
    quality_tolerance: float = Tolerances.quality,
) -> Comparison:
    """Find how a run differs from a baseline.

    Args:
        baseline: The run to meet, or a folder with its summary.json.
        run: The run to hold against it, or its folder.
        time_tolerance: The seconds by which a start, end or re-allocation may differ.
        error_tolerance: The metres by which a placement error may differ.
        quality_tolerance: The amount by which a measured quality may differ.

    Raises:
        InputError: A folder has no summary that can be read, or a tolerance is wrong.
    """
    tolerances = Tolerances(time_tolerance, error_tolerance, quality_tolerance)
    for kind, value in zip(("time", "error", "quality"), vars(tolerances).values(), strict=True):
        require_amount(f"{kind}_tolerance", value)
    old, new = (each.folder if isinstance(each, RunResult) else Path(each) for each in (baseline, run))
    return Comparison(old, compare(read_summary(old), read_summary(new), tolerances), new, tolerances)


def _collision_times(folder: Path) -> list[float]:
    events = read_lines(folder / EVENTS) if (folder / EVENTS).exists() else []
    return [event["time"] for event in events if event["kind"] == "collision"]


def _verdict(differences: list[str] | None) -> str:
    if differences is None:
        return _NOT_CHECKED
    return "DIFFERS" if differences else "same"
