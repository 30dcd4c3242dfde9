"""The entry point of the `cosim` command."""

import gc
import io
import os
import signal
import sys

from cosim.cli.commands import app
from cosim.errors import CosimError


def _use_utf8_output() -> None:
    """Give pipes and files UTF-8, not Windows' code page. A terminal or a chosen encoding gets escapes at worst."""
    is_chosen = bool(os.environ.get("PYTHONIOENCODING", "").partition(":")[0])
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding=None if is_chosen or stream.isatty() else "utf-8", errors="backslashreplace")


def main() -> None:
    """Run the command line, and turn an error that is meant for the user into its message and exit code."""
    # Ending on SIGTERM as on Ctrl-C leaves a summary behind and the simulator stopped.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    _use_utf8_output()
    # Loading the libraries makes many objects that stay, and looking through them again and again takes long.
    gc.set_threshold(50_000)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the matrices are small, and its threads only cost time
    try:
        app(prog_name="cosim")
    except CosimError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(error.exit_code)
    except OSError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(1)
    finally:
        gc.freeze()
