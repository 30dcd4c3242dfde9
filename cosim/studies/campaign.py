"""Run the trials that a campaign's folder lacks, on local cores or on a Dask cluster, and summarise them all."""

import csv
import hashlib
import io
import logging
import math
import multiprocessing
import os
import pickle
import re
import signal
import sys
import threading
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats

from cosim.control.policies import PolicyChoice, make_policy
from cosim.errors import InputError, UnavailableError
from cosim.execution.run.progress import OnProgress, Progress
from cosim.execution.run.without_physics import Disturbances
from cosim.files import assets
from cosim.files.loading import Job, JobSource, as_scene, load_job
from cosim.files.problem_file import problem_json
from cosim.files.run_folder import SUMMARY, TABLE, TrialLog, default_folders
from cosim.files.scene_file import description_of
from cosim.planning.parallel import available_cores
from cosim.storage.documents import naming, to_json, write_atomically
from cosim.studies.settings import CampaignSettings
from cosim.studies.trial import BASELINE, ORACLE, PAPER_READINGS, Design, Trials, fingerprint, named_policies

_AGAIN = "the same command goes on where it stopped"
_MOST_ON_WINDOWS = 61
"""Windows waits on 63 handles at once, and the pool needs two for itself."""
Results = Sequence[dict[str, Any]]
_COLUMNS = ("completed", "cost", "makespan", "reallocations", "plan_changes", "below_minimum", "collisions")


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
            address = settings.scheduler
            results = on_cluster(trials, to_do, address) if address else on_cores(trials, to_do, settings.jobs)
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
    write_atomically(folder / TABLE, _table(finished))
    write_atomically(folder / SUMMARY, to_json(about | {"policies": summarise(finished)}))
    return folder


def _design(settings: CampaignSettings, policies: Mapping[str, PolicyChoice], job: Job) -> Design:
    spreads = (settings.initial_sigma, settings.duration_sigma, settings.quality_sigma, settings.workload_sigma)
    # The paper's notation has each spread as a variance.
    initial, duration, quality, workload = map(math.sqrt, spreads) if settings.variances else spreads
    return Design(
        seed=settings.seed,
        policies=tuple(policies),
        solver=settings.solver,
        time_limit=settings.time_limit,
        threshold=job.threshold(settings.threshold),
        initial_sigma=initial,
        disturbances=Disturbances(duration, quality, workload, persistence=settings.persistence),
        physics=settings.physics,
        price_defects=settings.price_defects or any(make_policy(each).reworks for each in policies.values()),
        readings=PAPER_READINGS if settings.protocol == "paper" else (),
    )


def _digest(job: Job, design: Design) -> str:
    """Return a hash of the job without its method, which changes who proves a plan and not the plan."""
    if job.scene and design.physics:
        files = assets.fingerprint(description_of(job.scene), job.scene.to_dict())
        return hashlib.sha256((re.sub(r"(?m)^method *=.*\n", "", job.scene.text) + files).encode()).hexdigest()
    return hashlib.sha256(problem_json(replace(job.problem, method="auto")).encode()).hexdigest()


def pool_size(jobs: int, trials: int, system: str = sys.platform) -> int:
    return min(jobs, trials, _MOST_ON_WINDOWS if system == "win32" else jobs)


def on_cores(trials: Trials, numbers: Sequence[int], jobs: int) -> Iterator[dict[str, Any]]:
    """Yield the results as they come. `jobs` of 0 is one process for each core."""
    jobs = jobs or available_cores()
    if jobs == 1 or len(numbers) < 2:
        yield from map(trials.run, numbers)
        return
    _require_importable(trials)
    # Spawned, because solvers and renderers do not survive a fork.
    context = multiprocessing.get_context("spawn")
    stop_reader, stop_writer = context.Pipe(duplex=False)
    pool = ProcessPoolExecutor(pool_size(jobs, len(numbers)), context, _prepare_worker, (stop_reader,))
    try:
        for future in as_completed([pool.submit(trials.run, number) for number in numbers]):
            yield future.result()
        pool.shutdown()
    except BrokenProcessPool:
        raise UnavailableError(f"a worker process died; {_AGAIN}") from None
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        stop_writer.close()


def on_cluster(trials: Trials, numbers: Sequence[int], address: str) -> Iterator[dict[str, Any]]:
    """Yield the results from a Dask cluster, whose scheduler gives the trials of a worker that dies to the others."""
    try:
        import distributed
    except ImportError:
        raise UnavailableError('--scheduler needs Dask: pip install "hrc-cosim[cluster]"') from None
    try:
        client = distributed.Client(address, timeout=5)
    except (OSError, ValueError) as error:
        raise UnavailableError(f"no Dask scheduler answers at {address} ({error})") from None
    with client:
        if not client.scheduler_info()["workers"]:
            logging.getLogger(__name__).warning("The scheduler has no workers yet; waiting for one.")
        try:
            for future in distributed.as_completed(client.map(trials.run, numbers, pure=False)):
                yield future.result()
        except (OSError, distributed.CancelledError, distributed.KilledWorker) as error:
            raise UnavailableError(f"the cluster at {address} was lost ({error!r}); {_AGAIN}") from None


def _require_importable(trials: Trials) -> None:
    """Check that a worker, which is a new process, can find each policy's class by importing it."""
    for name, policy in trials.policies.items():
        module = sys.modules[(policy if isinstance(policy, type) else type(policy)).__module__]
        try:
            pickle.dumps(policy)
            found = module.__name__ != "__main__" or Path(getattr(module, "__file__", "")).is_file()
        except (pickle.PicklingError, AttributeError, TypeError):
            found = False
        if not found:
            raise InputError(f"policy {name} cannot be sent to other processes; put it in a module, or use jobs=1")


def _prepare_worker(stop: Any) -> None:
    def end_with_the_parent() -> None:
        try:
            stop.recv()
        finally:  # the pipe closes when the parent is done, interrupted or killed
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    logging.getLogger("cosim").setLevel(logging.ERROR)
    threading.Thread(target=end_with_the_parent, daemon=True).start()


def _columns(results: Results) -> tuple[str, ...]:
    return (*_COLUMNS, *(key for key in ("defects", "seconds_late") if key in results[0]["policies"][BASELINE]))


def summarise(results: Results) -> dict[str, dict[str, Any]]:
    """Return each policy's figures. A trial that one failed to complete is left out for all, so they stay paired."""
    usable = [trial["policies"] for trial in results if all(run["completed"] for run in trial["policies"].values())]

    def column(policy: str, key: str) -> list[float]:
        if key == "delta":
            return [_mean(trial[policy]["deltas"]) or 0.0 for trial in usable]
        return [trial[policy][key] for trial in usable]

    summary = {}
    for policy in results[0]["policies"]:
        deltas = [delta for trial in usable for delta in trial[policy]["deltas"]]
        summary[policy] = {
            "completed": sum(trial["policies"][policy]["completed"] for trial in results),
            "mean_delta": _mean(deltas),
            "median_delta": float(np.median(deltas)) if deltas else None,
            "std_cost": float(np.std(column(policy, "cost"), ddof=1)) if len(usable) > 1 else 0.0,
            **{f"mean_{key}": _mean(column(policy, key)) for key in _columns(results)[1:]},
        }
        if policy != BASELINE:
            keys = ("cost", "delta") if deltas else ("cost",)
            summary[policy]["against_static"] = {
                key: paired(column(policy, key), column(BASELINE, key)) for key in keys
            }
    return summary


def paired(ours: Sequence[float], theirs: Sequence[float]) -> dict[str, float | None]:
    """Return the mean difference, and half the width of its 95% interval by Student's t."""
    differences = np.subtract(ours, theirs)
    half_width = stats.t.ppf(0.975, len(ours) - 1) * stats.sem(differences) if len(ours) > 1 else None
    return {"difference": _mean(differences.tolist()), "interval": None if half_width is None else float(half_width)}


def trial_rows(results: Results) -> list[tuple[Any, ...]]:
    """Return the headings, and then a row for each trial and policy."""
    rows = [
        (trial["trial"], policy, *(run[key] for key in _columns(results)), _mean(run["deltas"]))
        for trial in results
        for policy, run in trial["policies"].items()
    ]
    return [("trial", "policy", *_columns(results), "mean_delta"), *rows]


def _table(results: Results) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(trial_rows(results))
    return text.getvalue()


def _mean(values: Sequence[float]) -> float | None:
    return float(np.mean(values)) if values else None
