"""Run trials on this machine's cores or on a Dask cluster."""

import logging
import multiprocessing
import os
import pickle
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from pathlib import Path
from typing import Any

from cosim.errors import InputError, UnavailableError
from cosim.planning.parallel import available_cores
from cosim.studies.trial import Trials

_AGAIN = "the same command goes on where it stopped"
_MOST_ON_WINDOWS = 61
"""Windows waits on 63 handles at once, and the pool needs two for itself."""


def pool_size(jobs: int, trials: int, system: str = sys.platform) -> int:
    return min(jobs, trials, _MOST_ON_WINDOWS if system == "win32" else jobs)


def run(trials: Trials, numbers: Sequence[int], jobs: int, scheduler: str | None) -> Iterator[dict[str, Any]]:
    """Yield the results as they come. `jobs` of 0 is one process for each core."""
    return on_cluster(trials, numbers, scheduler) if scheduler else on_cores(trials, numbers, jobs or available_cores())


def on_cores(trials: Trials, numbers: Sequence[int], jobs: int) -> Iterator[dict[str, Any]]:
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
