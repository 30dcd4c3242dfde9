"""Listen, and serve one job until the process is interrupted."""

import logging
import os
import secrets
import socket
import threading
from contextlib import closing, suppress
from pathlib import Path
from types import FrameType
from urllib.parse import quote

import typer
import uvicorn

from cosim.errors import CosimError, InputError, UnavailableError
from cosim.execution.run.progress import OnProgress, Progress
from cosim.execution.run.settings import ServeSettings
from cosim.files.loading import JobSource
from cosim.server.folder import open_folder
from cosim.server.gate import MAX_CONNECTIONS, Gate, ImpatientProtocol, is_loopback
from cosim.server.routes import make_app
from cosim.server.service import Service
from cosim.storage.documents import sync_file, sync_path
from cosim.teleop.cues import cue

_CLOCK_SECONDS = 0.1

_log = logging.getLogger(__name__)


class _Server(uvicorn.Server):
    def __init__(self, config: uvicorn.Config, stopping: threading.Event) -> None:
        super().__init__(config)
        self._stopping = stopping

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        self._stopping.set()
        super().handle_exit(sig, frame)


def serve_job(source: JobSource, settings: ServeSettings, progress: OnProgress, stopping: threading.Event) -> Path:
    """Serve a job until it is `stopping` or interrupted, and return its folder."""
    given = os.environ.get("COSIM_TOKEN", "").strip()
    if not (given.isascii() and given.isprintable()):
        raise InputError("COSIM_TOKEN: may hold only ASCII letters, digits and signs, as it goes in a header")
    with closing(_bound(settings.host, settings.port)) as listener:
        progress(Progress("planning"))
        opened = open_folder(source, settings)
        try:
            service = Service(opened)
        except BaseException:
            opened.release()
            raise
        with closing(service):
            token, is_local = given or _own_token(service.id), is_loopback(settings.host)
            config = uvicorn.Config(
                Gate(make_app(service, stopping), token, is_local=is_local, allow_hosts=settings.allow_hosts),
                http=ImpatientProtocol,
                ws="none",
                lifespan="off",
                log_config=None,
                access_log=False,
                proxy_headers=False,
                server_header=False,
                limit_concurrency=MAX_CONNECTIONS,
                timeout_graceful_shutdown=2,
            )
            server = _Server(config, stopping)
            listener.listen(MAX_CONNECTIONS)
            for line in _welcome(service, listener, "" if given else token, is_resumed=bool(opened.entries)):
                progress(Progress("running", line, folder=service.folder))
            if not is_local:
                _log.warning("Other machines can reach this server, and plain HTTP lets their network read the token.")
            clock = threading.Thread(target=_keep_time, args=(service, server, stopping, progress), daemon=True)
            clock.start()
            try:
                server.run([listener])
            finally:
                stopping.set()
                clock.join()
    return service.folder


def _bound(host: str, port: int) -> socket.socket:
    """Return a socket that does not listen yet, so that a client is turned away at once while the job is planned."""
    try:
        family, kind, protocol, _, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
    except OSError as error:
        raise InputError(f"--host: '{host}' is no address: {error.strerror}") from None
    listener = socket.socket(family, kind, protocol)
    try:
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, os.name != "nt")
        listener.bind(address)
    except OSError as error:
        listener.close()
        raise UnavailableError(f"cannot listen on {host}, port {port}: {error.strerror}") from None
    return listener


def _own_token(job: str) -> str:
    """Return a job's token. It is kept for a restart, but not in the job's folder, which people pass on."""
    path = Path(typer.get_app_dir("cosim"), "tokens", "".join(filter(str.isalnum, job)))
    with suppress(OSError):
        if kept := path.read_text(encoding="ascii"):
            return kept
    token = secrets.token_urlsafe(18)
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with open(path, "w", encoding="ascii", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
            file.write(token)
            file.flush()
            sync_file(file.fileno())
        sync_path(path.parent)
    return token


def _welcome(service: Service, listener: socket.socket, token: str, *, is_resumed: bool) -> list[str]:
    host, port = listener.getsockname()[:2]
    if host in ("0.0.0.0", "::"):
        host = socket.gethostname()
    elif ":" in host:
        host = f"[{host}]"
    state, address = service.state, f"http://{host}:{port}"
    done = f", going on after {len(state['finished'])} finished tasks" if is_resumed else ""
    overview = f"{address}/#token={token}" if token else f"{address}/"
    lines = [f"{state['name']} is served from {service.folder}{done}", f"overview: {overview}"]
    for name in service.humans:
        page = f"{address}/operator#agent={quote(name)}"
        lines.append(f"{name}: {page}&token={token}" if token else f"{name}: {page}")
    return [*lines, f"token: {token}" if token else "The token is that of COSIM_TOKEN."]


def _keep_time(service: Service, server: uvicorn.Server, stopping: threading.Event, progress: OnProgress) -> None:
    told, last_warning = len(service.events), ""
    while not stopping.wait(_CLOCK_SECONDS):
        try:
            service.keep_time()
        except (CosimError, OSError) as fault:
            if (message := str(fault)) != last_warning:  # a fault that lasts is told once
                _log.warning("%s", message)
                last_warning = message
        for event in service.events[told:]:
            told += 1
            if found := cue(event, service.humans):
                progress(Progress("running", found.text, time=event["time"], kind=found.kind, folder=service.folder))
    server.should_exit = True
