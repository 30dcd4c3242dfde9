"""The commands, in the order of `--help`. Each loads its libraries only when it runs, so that the help is instant."""

import gc
import io
import os
import signal
import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from cosim.cli.options import FILE_OPTIONS, JobArgument, RunArgument, SceneArgument, amount, given, takes, with_options
from cosim.errors import CosimError, InputError, UnavailableError
from cosim.execution.run.settings import ReplaySettings, RunSettings, ServeSettings, SimulateSettings
from cosim.files.starters import Starter, default_scene, write_starter
from cosim.model.choices import Objective
from cosim.simulators.settings import SimulatorSettings
from cosim.studies.comparison import Tolerances
from cosim.studies.settings import CampaignSettings

_PLANNING = ("solver", "method", "time_limit")
_LOOP = ("policy", "attempts", "threshold", "smoothing", "switching_cost", "change_interval", "profiles")
_COPPELIA = ("host", "port", "launch")
_MOST_ROWS = 100
"""`check` prints no table of durations that is longer than this."""

_SchemaKind = StrEnum("_SchemaKind", "PROBLEM SCENE EVENTS PROFILE CONTROLS")

app = typer.Typer(
    help="Plan, simulate and re-allocate work that people and robots share.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _show_version(is_asked: bool) -> None:
    if not is_asked:
        return
    from importlib.metadata import PackageNotFoundError, version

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


@app.command()
@with_options(RunSettings, headless=False)
def run(scene: SceneArgument = None, **options: Any) -> None:
    """Plan a scene, carry the plan out in physics, and re-allocate as measurements come in."""
    from cosim.api.runs import run_scene
    from cosim.cli.console import ConsoleProgress

    with ConsoleProgress() as progress:
        result = run_scene(scene, progress=progress, **given(options))
        progress.close()
        if options["video"]:
            print(f"video: {options['video']}")
    if result.error:
        raise result.error


@app.command()
@with_options(SimulateSettings, only=(*_PLANNING, *FILE_OPTIONS), time_limit=60.0)
def plan(
    file: JobArgument = None,
    json: Annotated[bool, typer.Option("--json", help="Print the plan as JSON.")] = False,
    csv: Annotated[Path | None, takes("FILE", "Write the plan as a table.")] = None,
    gantt: Annotated[Path | None, takes("FILE", "Draw the plan to a .png, .svg or .pdf.")] = None,
    export: Annotated[Path | None, takes("FILE", "Also write the MILP to a .mps or .lp.")] = None,
    objective: Annotated[
        Objective, typer.Option(help="What to minimise. cost is the paper's, with the file's weights.")
    ] = Objective.COST,
    trade_off: Annotated[
        Path | None, takes("FILE", "Chart and list plans from the quickest to the lightest on people.")
    ] = None,
    pick: Annotated[int | None, takes("N", "Take that plan of the trade-off.", min=1)] = None,
    cores: Annotated[int | None, takes("N", "The number of cores to search on. By default, all.", min=1)] = None,
    **options: Any,
) -> None:
    """Decide who does each task, who supervises it and when.

    Ctrl-C prints the best plan so far.
    """
    for flag, chart in (("--gantt", gantt), ("--trade-off", trade_off)):
        if chart and chart.suffix.lower() not in (".png", ".svg", ".pdf"):
            raise InputError(f"{flag}: '{chart}' must end in .png, .svg or .pdf")
    if (trade_off or pick) and (objective != Objective.COST or options["method"] or export):
        raise InputError("--trade-off and --pick choose the plan, so --objective, --method and --export have no place")
    if trade_off and not pick and (json or csv or gantt):
        raise InputError("--trade-off lists several plans; add --pick N for --json, --csv or --gantt of one")
    if export and export.suffix.lower() not in (".mps", ".lp"):
        raise InputError(f"--export: '{export}' must end in .mps or .lp")

    from cosim.cli import plan_output
    from cosim.cli.console import console
    from cosim.files.loading import load_job

    with console.status("Reading"):
        job = load_job(file, method=options["method"], **{name: options[name] for name in FILE_OPTIONS})
    if export:
        plan_output.write_model(job, export, objective)
    solver, time_limit = options["solver"], options["time_limit"]
    if trade_off or pick:
        found, interrupted = plan_output.choose(job, solver, time_limit, trade_off, pick), False
    else:
        found, interrupted = plan_output.solve_showing_gap(job, solver, time_limit, objective, cores)
    if found is None:
        return
    plan_output.show(job, found, as_json=json)
    plan_output.write_files(job, found, csv, gantt)
    if interrupted:
        console.print("Interrupted: that is the best plan so far.", style="yellow")
        raise KeyboardInterrupt


@app.command()
@with_options(SimulateSettings)
def simulate(file: JobArgument = None, **options: Any) -> None:
    """Run the loop without physics, on randomly disturbed outcomes."""
    from cosim.api import runs
    from cosim.cli.console import ConsoleProgress

    with ConsoleProgress() as progress:
        result = runs.simulate(file, progress=progress, **given(options))
    if result.error:
        raise result.error


@app.command()
@with_options(CampaignSettings, jobs=None)
def campaign(file: JobArgument = None, **options: Any) -> None:
    """Compare a fixed plan with re-allocation, over many trials with the same disturbances."""
    from cosim.api.campaigns import run_campaign
    from cosim.cli.console import ConsoleProgress, console, print_table
    from cosim.files.run_folder import REPORT
    from cosim.reports.campaign import rows

    with ConsoleProgress() as progress:
        result = run_campaign(file, progress=progress, **given(options | {"jobs": options["jobs"] or 0}))
    if result.summary["design"].get("price_defects"):
        console.print("Every policy pays the same price for a first attempt below the minimum quality.")
    print_table([row[:4] for row in rows(result.summary)])
    print(f"report: {result.folder / REPORT}")


@app.command()
@with_options(ServeSettings, only=(*_PLANNING, *_LOOP, *FILE_OPTIONS, "out"))
def serve(
    file: JobArgument = None,
    host: Annotated[str, takes("H", "The address to listen on.")] = ServeSettings.host,
    port: Annotated[
        int, takes("P", "The port to listen on; 0 takes any free one.", min=0, max=65535)
    ] = ServeSettings.port,
    allow_host: Annotated[
        list[str] | None, takes("NAME", "Also answer to this name, which a proxy passes on. May be repeated.")
    ] = None,
    **options: Any,
) -> None:
    """Coordinate a real cell over HTTP, with pages for its people. The same --out resumes a job."""
    from cosim.api import runs
    from cosim.cli.console import ConsoleProgress

    with ConsoleProgress() as progress:
        runs.serve(file, host=host, port=port, allow_hosts=allow_host or (), progress=progress, **given(options))


class _RosCommand(TyperCommand):
    """A command that leaves `--ros-args ...` unparsed, in its context's `meta`."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        from cosim.server.ros_node import split_arguments

        own, ctx.meta["ros_args"] = split_arguments(args)
        return super().parse_args(ctx, own)


@app.command(cls=_RosCommand)
def ros(
    context: typer.Context,
    url: Annotated[
        str, typer.Argument(metavar="URL", help="The address of `cosim serve`.")
    ] = f"http://{ServeSettings.host}:{ServeSettings.port}",
    namespace: Annotated[str, takes("NAME", "The namespace of the topics.")] = "cosim",
    patience: Annotated[float, takes("S", "Seconds after which a robot that is unseen has left.", min=0)] = 10.0,
) -> None:
    """Give each robot its tasks over ROS 2, and take its results. It needs rclpy and COSIM_TOKEN.

    What follows --ros-args is passed on to ROS.
    """
    from cosim.server import ros_node

    try:
        ros_node.bridge(url, namespace, patience, context.meta["ros_args"])
    except ros_node.BridgeError as error:
        raise (InputError if error.exit_code == 2 else UnavailableError)(str(error)) from None


@app.command()
def compare(
    baseline: Annotated[Path, typer.Argument(metavar="BASELINE_DIR", help="A folder with the summary.json to meet.")],
    run: Annotated[Path, typer.Argument(metavar="RUN_DIR", help="The run to hold against it.")],
    time_tolerance: Annotated[
        float, amount("Seconds by which a start, end or re-allocation may differ.")
    ] = Tolerances.seconds,
    error_tolerance: Annotated[float, amount("Metres by which a placement error may differ.")] = Tolerances.metres,
    quality_tolerance: Annotated[float, amount("By how much a measured quality may differ.")] = Tolerances.quality,
    junit: Annotated[Path | None, takes("FILE", "Write the result as JUnit XML.")] = None,
    html: Annotated[Path | None, takes("FILE", "Write a page with both runs at their first difference.")] = None,
) -> None:
    """Say how a run differs from a baseline, and exit 1 if it does."""
    from cosim.api.comparing import compare_runs

    comparison = compare_runs(
        baseline,
        run,
        time_tolerance=time_tolerance,
        error_tolerance=error_tolerance,
        quality_tolerance=quality_tolerance,
    )
    print(comparison)
    if junit:
        comparison.write_junit(junit)
    if html:
        comparison.write_html(html)
    if not comparison.same:
        raise typer.Exit(1)


@app.command()
@with_options(ReplaySettings)
def replay(folder: RunArgument, **options: Any) -> None:
    """Play a run back in a window or into a video, without simulating it again."""
    from cosim.api.run_result import open_run
    from cosim.cli.console import ConsoleProgress

    video = options.pop("video")
    with ConsoleProgress() as progress:
        if video:
            open_run(folder).write_video(video, progress=progress, **given(options))
        else:
            from cosim.api.replay import watch_run

            watch_run(folder, ReplaySettings.of(**given(options)), progress)
    if video:
        print(f"video: {video}")


@app.command()
def report(folder: RunArgument) -> None:
    """Write a run's report again. A run that was killed gets its summary too."""
    from cosim.api.run_result import open_run
    from cosim.cli.console import print_missed_minimum

    run = open_run(folder)
    print(f"{run}\nreport: {run.write_report()}")
    print_missed_minimum(run.summary)


@app.command()
@with_options(RunSettings, only=("sim", *_COPPELIA, "human", "controls", "headless"), headless=False)
def calibrate(
    scene: SceneArgument = None,
    agent: Annotated[str | None, takes("NAME", "The human to time. By default, the first.")] = None,
    out: Annotated[
        Path | None, takes("FILE", "The profile to write. By default, the one that played runs use.")
    ] = None,
    **options: Any,
) -> None:
    """Record a person's task times once, and store them as a profile for later runs."""
    from cosim.api import runs
    from cosim.cli.console import ConsoleProgress

    with ConsoleProgress() as progress:
        profile = runs.calibrate(scene, agent, out, progress, **given(options))
    print(f"profile: {profile}")


@app.command()
def init(
    kind: Annotated[Starter, typer.Argument(help="A commented starter, or one of the larger scenes.")] = Starter.SCENE,
    file: Annotated[Path | None, typer.Argument(help="The file to write. By default, named after its kind.")] = None,
) -> None:
    """Write a scene, problem, task table or events file to start from."""
    print(write_starter(kind, file))


@app.command()
@with_options(SimulateSettings, only=FILE_OPTIONS)
def check(
    file: JobArgument = None,
    picture: Annotated[Path | None, takes("FILE.png", "Draw the cell and its first fault.")] = None,
    **options: Any,
) -> None:
    """Find unreachable goals, overlaps, unsupported parts and cycles before a run."""
    from cosim.api.authoring import check_scene
    from cosim.cli.console import console, print_table

    file = file or default_scene()
    with console.status("Checking"):
        result = check_scene(file, picture=picture, **options)
    if picture:
        console.print(f"picture: {picture}")
    for line in result.understood:
        print(line)
    if result.error:
        raise result.error
    table = result.duration_table()
    if len(table.rows) <= _MOST_ROWS:
        rows = [[name, *("-" if each is None else f"{each:.1f}" for each in seconds)] for name, *seconds in table.rows]
        print_table([table.columns, *rows])
    print(f"{file}: {result}")


@app.command()
def schema(kind: Annotated[_SchemaKind, typer.Argument(help="The kind of file.")]) -> None:
    """Print the JSON Schema of a kind of file, for an editor."""
    from cosim.api.schemas import json_schema

    print(json_schema(kind), end="")


@app.command()
@with_options(ReplaySettings, only=_COPPELIA)
def export(
    scene: SceneArgument = None,
    out: Annotated[Path | None, takes("FILE.ttt", "The file to write. By default, named after the scene.")] = None,
    **options: Any,
) -> None:
    """Build a scene in CoppeliaSim and save it as a .ttt file."""
    from cosim.api.authoring import export_scene

    print(export_scene(scene, out, SimulatorSettings("coppelia", **options)))


@app.command()
@with_options(ReplaySettings, only=_COPPELIA)
def doctor(**options: Any) -> None:
    """Check simulators, solvers, gamepad, sound and rendering, and say how to fix each."""
    from cosim.api.diagnosis import examine

    if not examine(SimulatorSettings("coppelia", **options), lambda line: print(line, flush=True)):
        raise typer.Exit(UnavailableError.exit_code)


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
