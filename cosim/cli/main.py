"""The `cosim` command."""

import io
import signal
import sys

import typer

from cosim.cli.commands.authoring import check, init, schema
from cosim.cli.commands.campaign import campaign
from cosim.cli.commands.compare import compare
from cosim.cli.commands.doctor import doctor
from cosim.cli.commands.export import export
from cosim.cli.commands.plan import plan
from cosim.cli.commands.replay import replay, report
from cosim.cli.commands.run import calibrate, run
from cosim.cli.commands.simulate import simulate
from cosim.errors import CosimError

app = typer.Typer(
    help="Plan, simulate and re-allocate work that people and robots share.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (run, plan, simulate, campaign, compare, replay, report, calibrate, init, check, schema, export, doctor):
    app.command()(command)


def main() -> None:
    # Ending on SIGTERM as on Ctrl-C leaves a summary behind and the simulator stopped.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name must not end a command on a console that lacks its letters
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="cosim")
    except CosimError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(error.exit_code)
    except OSError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(1)
