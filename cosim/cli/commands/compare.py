"""`cosim compare`."""

import re
from pathlib import Path
from typing import Annotated
from xml.etree.ElementTree import Element, SubElement, tostring

import typer

from cosim.cli import options as o

_NOT_CHECKED = "not checked, as a summary does not hold it"


def compare(
    baseline: Annotated[Path, typer.Argument(metavar="BASELINE_DIR", help="A folder with the summary.json to meet.")],
    run: Annotated[Path, typer.Argument(metavar="RUN_DIR", help="The run to hold against it.")],
    time_tolerance: Annotated[float, o.amount("Seconds by which a start, end or re-allocation may differ.")] = 1.0,
    error_tolerance: Annotated[float, o.amount("Metres by which a placement error may differ.")] = 0.003,
    quality_tolerance: Annotated[float, o.amount("By how much a measured quality may differ.")] = 0.03,
    junit: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the result as JUnit XML.")] = None,
) -> None:
    """Say how a run differs from a baseline, and exit 1 if it does."""
    from cosim.files.documents import write_atomically
    from cosim.files.run_folder import read_summary
    from cosim.studies.comparison import Tolerances, compare

    tolerances = Tolerances(time_tolerance, error_tolerance, quality_tolerance)
    findings = compare(read_summary(baseline), read_summary(run), tolerances)
    for check, differences in findings.items():
        verdict = _NOT_CHECKED if differences is None else "DIFFERS" if differences else "same"
        print(f"{check}: {verdict}", *differences or (), sep="\n  ")
    if junit:
        write_atomically(junit, _junit(baseline.resolve().name, findings))
    if any(findings.values()):
        raise typer.Exit(1)


def _junit(name: str, findings: dict[str, list[str] | None]) -> bytes:
    failures = str(sum(map(bool, findings.values())))
    suite = Element("testsuite", name=f"cosim compare {name}", tests=str(len(findings)), failures=failures, errors="0")
    for check, differences in findings.items():
        case = SubElement(suite, "testcase", classname=name, name=check)
        if differences is None:
            SubElement(case, "skipped", message=_NOT_CHECKED)
        elif text := re.sub(r"[\x00-\x08\x0b-\x1f]", "?", "\n".join(differences)):
            SubElement(case, "failure", message=text.partition("\n")[0]).text = text
    document: bytes = tostring(suite, encoding="utf-8", xml_declaration=True)
    return document
