"""`report.html`: one page that needs no other file."""

import base64
import io
from collections.abc import Callable
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup
from matplotlib.figure import Figure
from PIL import Image

from cosim.files.run_folder import REPORT, StoredRun
from cosim.model.changes import describe_changes
from cosim.model.lateness import describe_late
from cosim.model.plan import describe_proof
from cosim.model.quality import describe_missed_minimum
from cosim.reports.figures import render
from cosim.reports.run_figures import delta_of_run, planned_and_executed, quality_of_run
from cosim.storage.documents import write_atomically
from cosim.teleop.cues import cue


def write_report(folder: Path, run: StoredRun) -> None:
    reallocations = [event for event in run.events if event["kind"] == "reallocate"]
    cues = [(event["time"], cue(event, ())) for event in run.events]
    moments = {"Start": 0, "Middle": len(run.snapshots) // 2, "End": -1} if run.snapshots else {}
    missed = run.summary["below_minimum"]
    page = fill(
        "report.html.jinja",
        begin=run.events[0],
        summary=run.summary,
        problem=run.problem,
        plan=run.plan,
        proof=lambda plan: describe_proof(plan["status"], plan.get("proved_by"), run.summary["policy"]),
        missed=missed and describe_missed_minimum(missed, run.problem["min_quality"]),
        late=describe_late(run.summary["late"]),
        task_count=run.task_count,
        planned={task["name"]: task for task in run.plan["tasks"]},
        pictures={caption: _embedded(run.snapshots[index]) for caption, index in moments.items()},
        gantt=inline_svg(lambda: planned_and_executed(run)),
        quality=inline_svg(lambda: quality_of_run(run)),
        delta=inline_svg(lambda: delta_of_run(run)),
        reallocations=[(event, describe_changes(event["before"], event["plan"]["tasks"])) for event in reallocations],
        troubles=[(time, found.text) for time, found in cues if found and found.kind == "trouble"],
    )
    write_atomically(folder / REPORT, page)


def fill(template: str, **values: object) -> str:
    templates = Environment(loader=PackageLoader("cosim.reports", "."), autoescape=True, undefined=StrictUndefined)
    return templates.get_template(template).render(**values)


def inline_svg(draw: Callable[[], Figure]) -> Markup:
    text = render(draw, "svg").decode()
    return Markup(text[text.index("<svg") :])


def _embedded(picture: Path) -> str:
    buffer = io.BytesIO()
    with Image.open(picture) as image:
        image.convert("RGB").save(buffer, "JPEG", quality=85)
    return "data:image/jpeg;base64," + base64.b64encode(buffer.getvalue()).decode()
