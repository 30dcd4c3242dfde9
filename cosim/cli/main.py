"""The `cosim` command."""

import gc
import io
import os
import signal
import sys
from typing import Annotated

import typer

from cosim.cli.calibrate import calibrate
from cosim.cli.campaign import campaign
from cosim.cli.check import check
from cosim.cli.compare import compare
from cosim.cli.doctor import doctor
from cosim.cli.export import export
from cosim.cli.init import init
from cosim.cli.plan import plan
from cosim.cli.replay import replay
from cosim.cli.report import report
from cosim.cli.run import run
from cosim.cli.schema import schema
from cosim.cli.serve import RosCommand, ros, serve
from cosim.cli.simulate import simulate
from cosim.errors import CosimError, UnavailableError

app = typer.Typer(
    help="Plan, simulate and re-allocate work that people and robots share.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
_RUNNING = (run, plan, simulate, campaign, serve, ros, compare, replay, report, calibrate)
for command in (*_RUNNING, init, check, schema, export, doctor):
    app.command(cls=RosCommand if command is ros else None)(command)


def _show_version(is_asked: bool) -> None:
    if not is_asked:
        return
    from importlib.metadata import PackageNotFoundError, version  # it is slow to load, and --help does without it

    try:
        print(f"cosim {version('hrc-cosim')}")
    except PackageNotFoundError:
        raise UnavailableError("this copy of cosim is not installed, so it has no version; pip install it") from None
    raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """Take the options that stand in front of any command."""


def _use_utf8_output() -> None:
    """Pipes and files get UTF-8, not Windows' code page. A terminal or a chosen encoding gets escapes at worst."""
    is_chosen = bool(os.environ.get("PYTHONIOENCODING", "").partition(":")[0])
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding=None if is_chosen or stream.isatty() else "utf-8", errors="backslashreplace")


def main() -> None:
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
