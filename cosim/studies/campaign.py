"""Run the trials that a campaign's folder lacks, and summarise them all."""

import hashlib
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from cosim.control.policies import PolicyChoice, make_policy
from cosim.errors import InputError
from cosim.execution.outcomes import Disturbances
from cosim.execution.progress import OnProgress, Progress
from cosim.files import assets
from cosim.files.loading import Job, JobSource, as_scene, load_job
from cosim.files.problem_file import problem_json
from cosim.files.run_folder import SUMMARY, TABLE, TrialLog, default_folders
from cosim.files.scene_file import description_of
from cosim.storage.documents import naming, to_json, write_atomically
from cosim.studies import statistics, workers
from cosim.studies.policies import ORACLE, fingerprint, named_policies
from cosim.studies.settings import CampaignSettings
from cosim.studies.trial import PAPER_READINGS, Design, Trials


def run_trials(source: JobSource, settings: CampaignSettings, progress: OnProgress) -> Path:
    """Run a campaign, and return its folder, which then has the summary and the table."""
    policies = named_policies(settings.policies)
    if settings.physics and ORACLE in policies:
        raise InputError("--policy oracle cannot know in advance how placements turn out in --physics")
    if settings.protocol == "paper":
        clashes = {"--physics": settings.physics, "--persistence": settings.persistence, "oracle": ORACLE in policies}
        if clash := next((name for name, is_given in clashes.items() if is_given), None):
            raise InputError(f"--protocol paper makes outcomes from each policy's estimates, so {clash} has no place")
    given = as_scene(source, settings.encoding) if settings.physics else source
    job = load_job(given, encoding=settings.encoding, columns=settings.columns, sheet=settings.sheet)
    design = _design(settings, policies, job)
    trials = Trials(design, job.problem, policies, job.cell.scene if job.cell and design.physics else None)
    folder = settings.out or next(path for path in default_folders("campaign") if not path.exists())
    code = {"policy": own} if (own := fingerprint(policies)) else {}
    log = TrialLog(folder, {"problem": _digest(job, design), **design.stored(), **code})
    numbers = range(1, settings.trials + 1)
    if to_do := [number for number in numbers if number not in log.results]:
        count = len(numbers)
        message = f"{job.name}: {len(to_do)} of {count} trials to run; --out {folder} goes on from any stop"
        progress(Progress("trials", message, count - len(to_do), count, folder=folder))
        with naming(job.path, inputs=False):
            results = workers.run(trials, to_do, settings.jobs, settings.scheduler)
            for done, result in enumerate(results, start=count - len(to_do) + 1):
                log.add(result)
                progress(Progress("trials", "", done, count, folder=folder))
    finished = [log.results[number] for number in numbers]
    about = {
        "name": job.name,
        "is_the_papers_assembly": source is None,
        "trials": len(numbers),
        "design": design.stored(),
    }
    write_atomically(folder / TABLE, statistics.table(finished))
    write_atomically(folder / SUMMARY, to_json(about | {"policies": statistics.summarise(finished)}))
    return folder


def _design(settings: CampaignSettings, policies: Mapping[str, PolicyChoice], job: Job) -> Design:
    sigmas = (settings.duration_sigma, settings.quality_sigma, settings.workload_sigma)
    design = Design(
        seed=settings.seed,
        policies=tuple(policies),
        solver=settings.solver,
        time_limit=settings.time_limit,
        threshold=job.threshold(settings.threshold),
        initial_sigma=settings.initial_sigma,
        disturbances=Disturbances(*sigmas, persistence=settings.persistence),
        physics=settings.physics,
        price_defects=settings.price_defects or any(make_policy(each).reworks for each in policies.values()),
        readings=PAPER_READINGS if settings.protocol == "paper" else (),
    )
    return design.with_variances() if settings.variances else design


def _digest(job: Job, design: Design) -> str:
    """Return a hash of the job without its method, which changes who proves a plan and not the plan."""
    if job.scene and design.physics:
        files = assets.fingerprint(description_of(job.scene), job.scene.to_dict())
        return hashlib.sha256((re.sub(r"(?m)^method *=.*\n", "", job.scene.text) + files).encode()).hexdigest()
    return hashlib.sha256(problem_json(replace(job.problem, method="auto")).encode()).hexdigest()
