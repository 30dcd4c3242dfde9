"""`cosim campaign`."""

import hashlib
import os
import re
from dataclasses import asdict, replace
from datetime import datetime
from pathlib import Path

from rich.progress import track

from cosim.cli.console import console, print_table
from cosim.errors import InputError
from cosim.files.campaign_folder import TABLE, TrialLog
from cosim.files.documents import naming, to_json, write_atomically
from cosim.files.loading import load
from cosim.files.problem_file import problem_json
from cosim.files.run_folder import REPORT, SUMMARY
from cosim.studies.campaign import statistics, workers
from cosim.studies.campaign.design import Design
from cosim.studies.campaign.policies import validate_policy
from cosim.studies.campaign.trial import Trials


def run_campaign(
    file: Path | None,
    design: Design,
    threshold: float | None,
    count: int,
    jobs: int | None,
    scheduler: str | None,
    out: Path | None,
) -> None:
    for policy in design.policies:
        validate_policy(policy)
    if design.physics and "oracle" in design.policies:
        raise InputError("--policy oracle cannot know in advance how placements turn out in --physics")
    source = load(file, needs_scene=design.physics)
    design = replace(design, threshold=source.threshold(threshold))
    trials = Trials(design, source.problem, source.cell.scene if source.cell and design.physics else None)
    # The method changes who proves a plan and not the plan, so a campaign can go on under another.
    content = problem_json(replace(source.problem, method="auto"))
    content = re.sub(r"(?m)^method *=.*\n", "", source.text) if design.physics else content
    folder = out or Path("runs", f"{datetime.now():%Y%m%d-%H%M%S}-campaign")
    log = TrialLog(folder, {"problem": hashlib.sha256(content.encode()).hexdigest(), **asdict(design)})

    if to_do := [number for number in range(1, count + 1) if number not in log.results]:
        console.print(f"{source.name}: {len(to_do)} of {count} trials to run; --out {folder} goes on from any stop")
        coming = (
            workers.on_cluster(trials, to_do, scheduler)
            if scheduler
            else workers.on_cores(trials, to_do, jobs or _cores())
        )
        with naming(source.path, inputs=False):
            for result in track(
                coming, "Trials", len(to_do), console=console, transient=True, disable=not console.is_terminal
            ):
                log.add(result)

    from cosim.reports.campaign import rows, write_campaign_report

    results = [log.results[number] for number in range(1, count + 1)]
    summary = {"name": source.name, "is_the_papers_assembly": file is None, "trials": count, "design": asdict(design)}
    summary["policies"] = statistics.summarise(results)
    write_atomically(folder / TABLE, statistics.table(results))
    write_atomically(folder / SUMMARY, to_json(summary))
    write_campaign_report(folder, summary, results)
    print_table([row[:4] for row in rows(summary)])
    print(f"report: {folder / REPORT}")


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
