"""`report.html`: one page that needs no other file."""

import base64
import io
from collections.abc import Callable
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup
from matplotlib.figure import Figure
from PIL import Image

from cosim.allocation.changes import describe_changes
from cosim.allocation.modes import describe_missed_minimum
from cosim.allocation.plan import describe_proof
from cosim.files.documents import write_atomically
from cosim.files.run_folder import REPORT, StoredRun
from cosim.operator.cues import cue
from cosim.reports.figures import render
from cosim.reports.gantt import gantt
from cosim.reports.measurements import delta_over_time, quality_and_error


def write_report(folder: Path, run: StoredRun) -> None:
    begin, tasks = run.events[0], run.summary["tasks"]
    reallocations = [event for event in run.events if event["kind"] == "reallocate"]
    times = [event["time"] for event in reallocations]
    reviews = [event for event in run.events if event["kind"] == "review" and event["delta"] is not None]
    cues = [(event["time"], cue(event, ())) for event in run.events]
    moments = {"Start": 0, "Middle": len(run.snapshots) // 2, "End": -1} if run.snapshots else {}
    missed = run.summary["below_minimum"]
    page = fill(
        "report.html.jinja",
        begin=begin,
        summary=run.summary,
        problem=run.problem,
        plan=run.plan,
        proof=lambda plan: describe_proof(plan["status"], plan.get("proved_by")),
        missed=missed and describe_missed_minimum(missed, run.problem["min_quality"]),
        task_count=run.task_count,
        planned={task["name"]: task for task in run.plan["tasks"]},
        pictures={caption: _embedded(run.snapshots[index]) for caption, index in moments.items()},
        gantt=inline_svg(lambda: gantt(run.agents, {"Planned": run.plan["tasks"], "Executed": tasks}, times)),
        quality=inline_svg(lambda: quality_and_error(tasks, run.problem["min_quality"])),
        delta=inline_svg(lambda: delta_over_time(reviews, times)),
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
