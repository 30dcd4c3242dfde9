"""`report.html`: one page that needs no other file."""

import base64
import io
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from cosim.files.problem_file import parse_problem
from cosim.files.run_folder import REPORT, StoredRun
from cosim.model.changes import describe_changes
from cosim.model.lateness import describe_late
from cosim.model.plan import describe_proof
from cosim.model.quality import describe_missed_minimum
from cosim.reports.page_charts import delta_svg, gantt_svg, quality_svg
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
        gantt=gantt_svg(run.agents, run.charts, run.reallocation_times, parse_problem(run.problem)),
        quality=quality_svg(run.summary["tasks"], run.problem["min_quality"], run.summary["reworks"]),
        delta=delta_svg(run.reviews, run.reallocation_times),
        reallocations=[(event, describe_changes(event["before"], event["plan"]["tasks"])) for event in reallocations],
        troubles=[(time, found.text) for time, found in cues if found and found.kind == "trouble"],
    )
    write_atomically(folder / REPORT, page)


def fill(template: str, **values: object) -> str:
    templates = Environment(loader=PackageLoader("cosim.reports", "."), autoescape=True, undefined=StrictUndefined)
    return templates.get_template(template).render(**values)


def _embedded(picture: Path) -> str:
    from PIL import Image

    buffer = io.BytesIO()
    with Image.open(picture) as image:
        image.convert("RGB").save(buffer, "JPEG", quality=85)
    return "data:image/jpeg;base64," + base64.b64encode(buffer.getvalue()).decode()
