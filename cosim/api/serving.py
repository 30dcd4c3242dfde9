"""Put the coordinator behind HTTP."""

import threading
from importlib.util import find_spec
from os import PathLike
from typing import Any

from cosim.api.listening import listening
from cosim.api.run_result import RunResult, open_run
from cosim.errors import UnavailableError
from cosim.execution.progress import OnProgress
from cosim.execution.settings import ServeSettings
from cosim.files.loading import JobSource


def serve(
    problem: JobSource = None,
    *,
    port: int = ServeSettings.port,
    out: str | PathLike[str] | None = None,
    progress: OnProgress | None = None,
    stop: threading.Event | None = None,
    **settings: Any,
) -> RunResult:
    """Serve a job to robots and people, until Ctrl-C raises `KeyboardInterrupt` or `stop` is set.

    The token is that of the environment's COSIM_TOKEN, or else is made and told to `progress`.

    Args:
        problem: As for `simulate`. It may be left out where `out` holds a job to go on with.
        port: 0 takes any that is free.
        out: The job's folder; by default a new one in runs/.
        progress: Is told the addresses, and every cue.
        stop: Ends it, from another thread.
        settings: Any other option of `cosim serve`, such as `policy="assured"`, `columns` or `sheet`. The names
            of `--allow-host` are the list `allow_hosts`.
    """
    chosen = ServeSettings.of(port=port, out=out, **settings)
    if missing := [name for name in ("fastapi", "uvicorn", "filelock") if not find_spec(name)]:
        raise UnavailableError(f"serving needs {' and '.join(missing)}; install cosim with its extra, as '.[server]'")

    from cosim.server.serving import serve_job

    with listening(progress) as listener:
        return open_run(serve_job(problem, chosen, listener, stop or threading.Event()))
