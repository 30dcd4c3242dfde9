"""The HTML pages of a run and of a comparison, each of which needs no other file."""

import base64
import io
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from cosim.control.policies import stored_hooks
from cosim.errors import CosimError
from cosim.files.problem_file import parse_problem
from cosim.files.run_folder import REPORT, StoredRun, read_summary, well_formed
from cosim.files.trace import HEADER
from cosim.model.plan import describe_changes, describe_proof
from cosim.model.quality import describe_missed_minimum
from cosim.model.timing import describe_late
from cosim.reports.svg import delta_svg, gantt_svg, quality_svg
from cosim.storage.documents import write_atomically
from cosim.teleop.cues import cue

if TYPE_CHECKING:
    from cosim.scene.cell import Cell


def write_report(folder: Path, run: StoredRun, cell: "Cell | None" = None) -> None:
    """Write a run's `report.html`. Pass its `cell` if that is at hand, which saves building it again."""
    data, no_replay = _replay(folder, cell) if run.summary["sim"] != "none" else (None, "")
    reallocations = [event for event in run.events if event["kind"] == "reallocate"]
    cues = [(event["time"], cue(event, ())) for event in run.events]
    moments = {"Start": 0, "Middle": len(run.snapshots) // 2, "End": -1} if run.snapshots else {}
    missed = run.summary["below_minimum"]
    hooks = stored_hooks(run.summary)
    page = fill(
        "report.html.jinja",
        cells={"": data} if data else {},
        no_replay=no_replay and f"There is no replay: {no_replay}",
        start=0,
        begin=run.events[0],
        summary=run.summary,
        problem=run.problem,
        plan=run.plan,
        hooks=hooks,
        proof=lambda plan: hooks["plan_note"] or describe_proof(plan["status"], plan.get("proved_by")),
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


def write_comparison(
    path: Path, folders: Sequence[Path], differences: Mapping[str, list[str] | None], first: tuple[float, str] | None
) -> None:
    """Write a page with the baseline and the run side by side, at the time of their `first` difference."""
    summaries = dict(zip(("Baseline", "Run"), map(read_summary, folders), strict=True))
    replays = {title: _replay(folder, None) for title, folder in zip(summaries, folders, strict=True)}
    charts = {title: [*summary["tasks"], *summary["reworks"]] for title, summary in summaries.items()}
    agents = sorted({a for rows in charts.values() for row in rows for a in (*row["agents"], *row["supervisors"])})
    page = fill(
        "comparison.html.jinja",
        names=[folder.resolve().name for folder in folders],
        same=not any(differences.values()),
        differences=differences,
        first=first,
        start=first[0] if first else 0,
        cells={title: data for title, (data, _) in replays.items() if data},
        notes=[f"The {title.lower()} has no replay: {why}" for title, (data, why) in replays.items() if not data],
        gantt=gantt_svg(agents, charts, [each["time"] for each in summaries["Run"]["reallocations"]], None),
    )
    write_atomically(path, page)


def _replay(folder: Path, cell: "Cell | None") -> tuple[dict[str, Any] | None, str]:
    """Return the data of a run's replay, or else why there is none. A page is still of use without it."""
    if not (folder / HEADER).exists():
        return None, "its folder holds no trace of a physical run."
    from cosim.reports.playback import Playback, replay_data

    try:
        with well_formed():
            return replay_data(Playback(folder, cell)), ""
    except CosimError as error:
        return None, str(error).replace(f"{folder}{os.sep}", "")


def fill(template: str, **values: object) -> str:
    templates = Environment(loader=PackageLoader("cosim.reports", "."), autoescape=True, undefined=StrictUndefined)
    return templates.get_template(template).render(**values)


def _embedded(picture: Path) -> str:
    from PIL import Image

    buffer = io.BytesIO()
    with Image.open(picture) as image:
        image.convert("RGB").save(buffer, "JPEG", quality=85)
    return "data:image/jpeg;base64," + base64.b64encode(buffer.getvalue()).decode()
