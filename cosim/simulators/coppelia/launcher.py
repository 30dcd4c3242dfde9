"""Find an installed CoppeliaSim, start it, and end only what was started here."""

import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from cosim.errors import UnavailableError
from cosim.simulators.coppelia.connection import (
    DEFAULT_HOST,
    DIALOG_SECONDS,
    Connection,
    NoAnswerError,
    announce_dialog,
)

_PROGRAMS = {
    "linux": ("coppeliaSim.sh",),
    "darwin": ("Contents/MacOS/coppeliaSim", "coppeliaSim.app/Contents/MacOS/coppeliaSim", "../MacOS/coppeliaSim"),
    "win32": ("coppeliaSim.exe",),
}
_START_SECONDS = 60.0
_USUAL_START_SECONDS = 10.0
_GET_IT = "install it from coppeliarobotics.com, and set COPPELIASIM_ROOT to its folder"


def find_program(platform: str = sys.platform) -> Path:
    programs = _PROGRAMS.get(platform, _PROGRAMS["linux"])
    root = os.environ.get("COPPELIASIM_ROOT")
    # Absolute, because the program is started in its own folder. Windows' `set` keeps the quotes around a value.
    for folder in [Path(os.path.expanduser(root.strip('"'))).absolute()] if root else _usual_places(platform):
        for program in programs:
            if (folder / program).is_file():
                return folder / program
    if root:
        raise UnavailableError(f"COPPELIASIM_ROOT is {root}, which has no {programs[0]}")
    if on_path := shutil.which(Path(programs[0]).name):
        return Path(on_path).absolute()
    raise UnavailableError(f"CoppeliaSim was not found; {_GET_IT}")


def lacks_display() -> bool:
    """Return whether there is no display for the simulator, and no means to make one."""
    return sys.platform == "linux" and not os.environ.get("DISPLAY") and not shutil.which("Xvfb")


@contextmanager
def launched(port: int | None, *, headless: bool) -> Iterator[tuple[int, int]]:
    """Start the simulator on `port`, or on a free one, and yield the port and its process id once it answers."""
    program = find_program()
    port = _free(port)
    environment = dict(os.environ)
    with ExitStack() as stack:
        flags = ["-h"] if headless else []
        if lacks_display():
            flags = ["-H"]  # needs no display, and takes no pictures
        elif sys.platform == "linux" and not environment.get("DISPLAY"):
            environment["DISPLAY"], flags = stack.enter_context(_virtual_display()), ["-h"]
        log = stack.enter_context(tempfile.TemporaryFile())
        command = [str(program), *flags, f"-GzmqRemoteApi.rpcPort={port}", "-GzmqRemoteApi.autoStart=true"]
        process = stack.enter_context(_running(command, env=environment, cwd=program.parent, stdout=log, stderr=log))
        _await_server(process, port, log, has_window=not flags)
        yield port, process.pid


def _usual_places(platform: str) -> list[Path]:
    home = Path.home()
    if platform == "win32":
        parents = [Path(os.environ.get("PROGRAMFILES", r"C:\Program Files"), "CoppeliaRobotics")]
    elif platform == "darwin":
        parents = [Path("/Applications"), home / "Applications"]
    else:
        parents = [home, home / "Downloads", home / ".local" / "share", Path("/opt"), Path("/usr/local")]
    found = [folder for parent in parents for folder in parent.glob("[Cc]oppelia[Ss]im*")]
    return sorted(found, key=lambda folder: [int(number) for number in re.findall(r"\d+", folder.name)], reverse=True)


def _free(port: int | None) -> int:
    with socket.socket() as probe:
        if port is None:
            probe.bind((DEFAULT_HOST, 0))
            return int(probe.getsockname()[1])
        if probe.connect_ex((DEFAULT_HOST, port)) == 0:
            raise UnavailableError(f"port {port} is in use; leave out --launch to attach to it, or choose another")
    return port


@contextmanager
def _virtual_display() -> Iterator[str]:
    # CoppeliaSim connects twice as it starts. By default Xvfb resets in between, and may refuse it the second time.
    command = ["Xvfb", "-displayfd", "1", "-screen", "0", "1280x1024x24", "-nolisten", "tcp", "-noreset"]
    with _running(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        number = process.stdout.readline().decode().strip() if process.stdout else ""
        if not number:
            raise UnavailableError("Xvfb, which gives CoppeliaSim a display, did not start")
        yield f":{number}"


@contextmanager
def _running(command: list[str], **options: Any) -> Iterator["subprocess.Popen[bytes]"]:
    # A group of its own: Ctrl-C is ours to handle, and its start script's children end with it.
    if sys.platform == "win32":
        options["creationflags"] = subprocess.CREATE_NEW_PROCESS_GROUP
    else:
        options["start_new_session"] = True
    try:
        # Its input is held open: without a window, the Commander add-on quits the simulator at the end of it.
        process = subprocess.Popen(command, stdin=subprocess.PIPE, **options)
    except OSError as error:
        raise UnavailableError(f"{command[0]} cannot be started: {error.strerror}") from None
    with process:
        try:
            yield process
        finally:
            _end(process)


def _end(process: "subprocess.Popen[bytes]") -> None:
    if sys.platform == "win32":
        with suppress(OSError):  # the whole tree, which includes the Python of its sandbox
            subprocess.run(["taskkill", "/F", "/T", "/PID", str(process.pid)], capture_output=True, check=False)
        process.kill()
        return
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(process.pid, signal.SIGTERM)
        with suppress(subprocess.TimeoutExpired):
            process.wait(3)
        os.killpg(process.pid, signal.SIGKILL)


def _await_server(process: "subprocess.Popen[bytes]", port: int, log: IO[bytes], *, has_window: bool) -> None:
    began, announced = time.monotonic(), False
    seconds = _USUAL_START_SECONDS + DIALOG_SECONDS if has_window else _START_SECONDS
    while process.poll() is None and (waited := time.monotonic() - began) < seconds:
        with suppress(NoAnswerError):
            Connection(DEFAULT_HOST, port, patient=False).close()
            return
        if has_window and waited > _USUAL_START_SECONDS and not announced:
            announce_dialog()
            announced = True
        time.sleep(0.1)
    log.seek(0)
    last_lines = "\n".join(log.read().decode(errors="replace").splitlines()[-8:])
    outcome = f"did not answer in {seconds:g} s" if process.poll() is None else "quit while starting"
    raise UnavailableError(f"CoppeliaSim {outcome}. It said:\n{last_lines}")
