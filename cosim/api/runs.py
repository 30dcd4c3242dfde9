"""Run a scene in physics, a problem without physics, or a job in a real cell."""

import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from importlib.util import find_spec
from os import PathLike
from pathlib import Path
from typing import Any, cast

from cosim.api.listening import Listener
from cosim.api.run_result import RunResult, open_run, report_run
from cosim.control.policies import PolicyChoice
from cosim.errors import CosimError, InputError, PolicyError, UnavailableError
from cosim.execution.run.progress import OnProgress, Progress
from cosim.execution.run.recording import Run
from cosim.execution.run.settings import RunSettings, ServeSettings, SimulateSettings
from cosim.execution.run.without_physics import Disturbances, Outcomes, run_without_physics
from cosim.files.loading import JobSource, SceneSource, load_job
from cosim.files.run_folder import REPORT, SUMMARY


def run_scene(
    scene: SceneSource = None,
    *,
    seed: int = RunSettings.seed,
    solver: str = RunSettings.solver,
    sim: str = RunSettings.sim,
    policy: PolicyChoice | None = RunSettings.policy,
    out: str | PathLike[str] | None = None,
    progress: OnProgress | None = None,
    **settings: Any,
) -> RunResult:
    """Plan a scene, carry the plan out in physics, and re-allocate as measurements come in.

    Args:
        scene: A `Scene` or the path of one. By default it is the paper's assembly.
        seed: The seed of all randomness. The same seed and solver give the same run.
        solver: "auto", "gurobi", "highs" or "cpsat".
        sim: "mujoco" or "coppelia".
        policy: A built-in name, "module:Class", a class or a `Policy`. By default it is the scene's, or "paper".
        out: The run's folder, by default a new one in runs/.
        progress: A function that is called with a `Progress` for every cue.
        **settings: Any other option of `cosim run`, such as `noise=0` or `video="run.mp4"`. `headless` is the default.

    Returns:
        The run, also if it failed or was blocked: see its `status`.

    Raises:
        InputError: A file or a setting is wrong.
        InfeasibleError: There is no first plan.
        UnavailableError: The simulator, solver or a device is missing or was lost.
    """
    chosen = RunSettings.of(seed=seed, solver=solver, sim=sim, policy=policy, out=out, **settings)
    chosen.simulator(headless=chosen.headless).require_reachable()

    from cosim.execution.run.scene_run import prepare_scene_run

    with Listener(progress) as listener:
        prepared = prepare_scene_run(scene, chosen, listener)
        if chosen.video:
            from cosim.api.replay import require_video_tools, write_video
            from cosim.reports.playback import Playback

            require_video_tools(chosen, prepared.cell.blueprint)
        result = execute_and_report(prepared.run, prepared.execute)
        if chosen.video:
            write_video(Playback(result.folder, prepared.cell), chosen, listener)
    result.warnings = tuple(listener.warnings)
    return result


def simulate(
    problem: JobSource = None,
    *,
    seed: int = SimulateSettings.seed,
    solver: str = SimulateSettings.solver,
    policy: PolicyChoice | None = SimulateSettings.policy,
    out: str | PathLike[str] | None = None,
    progress: OnProgress | None = None,
    encoding: str | None = None,
    columns: Mapping[str, str] | None = None,
    sheet: str | None = None,
    **settings: Any,
) -> RunResult:
    """Run the loop without physics, on randomly disturbed outcomes.

    Args:
        problem: A `Problem`, a `Scene`, or the path of either or of a task table. By default, the paper's assembly.
        seed: The seed of all randomness. The same seed and solver give the same run.
        solver: "auto", "gurobi", "highs" or "cpsat".
        policy: A built-in name, "module:Class", a class or a `Policy`. By default it is the scene's, or "paper".
        out: The run's folder, by default a new one in runs/.
        progress: A function that is called with a `Progress` for every cue.
        encoding: The file's code page, as for `load_problem`.
        columns: What a task table's columns hold, as for `load_problem`.
        sheet: The name of the workbook's sheet that has the tasks.
        **settings: Any other option of `cosim simulate`, such as `quality_sigma=0.2`.

    Returns:
        The run, also if it failed or was blocked: see its `status`. It raises as `run_scene` does.
    """
    reading: dict[str, Any] = {"encoding": encoding, "columns": columns, "sheet": sheet}
    chosen = SimulateSettings.of(seed=seed, solver=solver, policy=policy, out=out, **reading, **settings)
    load = partial(load_job, problem, events=chosen.events, profiles=chosen.profiles, method=chosen.method, **reading)
    disturbances = Disturbances(chosen.duration_sigma, chosen.quality_sigma, chosen.workload_sigma)

    def execute() -> None:
        outcomes = Outcomes(chosen.seed, disturbances, attentive=run.dispatcher.reworks)
        with run.recording("none", "no physics", lambda: run.dispatcher.log.events[-1]["time"]):
            run_without_physics(run.dispatcher, outcomes, run.job.problem)

    with Listener(progress) as listener:
        run = Run(load, chosen, listener)
        result = execute_and_report(run, execute)
    result.warnings = tuple(listener.warnings)
    return result


def calibrate(
    scene: SceneSource, agent: str | None, profile: Path | None, progress: OnProgress, **settings: Any
) -> Path:
    """Time a person at every task they can do, and return the profile that their times went into."""
    from cosim.execution.run.scene_run import Calibration

    calibration = Calibration(scene, agent, profile, RunSettings.of(**settings), progress)
    if error := execute_and_report(calibration.scene_run.run, calibration.scene_run.execute).error:
        raise error
    calibration.save()
    return calibration.profile


def execute_and_report(run: Run, execute: Callable[[], None]) -> RunResult:
    """Execute the run, and write its report however it ends. A failure in the cell is a result, and not an error."""
    failure = None
    try:
        execute()
    except BaseException as error:
        is_result = isinstance(error, CosimError) and not isinstance(error, InputError | PolicyError | UnavailableError)
        if run.folder is None or not is_result:
            with suppress(InputError):  # a full disk may leave no room for the report, and that is not the cause
                _report(run, None)
            raise
        failure = cast(CosimError, error)
    return cast(RunResult, _report(run, failure))


def _report(run: Run, failure: CosimError | None) -> RunResult | None:
    if run.folder is None or not (run.folder / SUMMARY).exists():
        return None
    result = report_run(run.folder, run.job.cell)
    result.error = failure
    run.progress(Progress("report", f"{result}\nreport: {run.folder / REPORT}", folder=run.folder))
    return result


def serve(
    problem: JobSource = None,
    *,
    port: int = ServeSettings.port,
    out: str | PathLike[str] | None = None,
    progress: OnProgress | None = None,
    stop: threading.Event | None = None,
    **settings: Any,
) -> RunResult:
    """Serve a job to robots and people over HTTP, until Ctrl-C raises `KeyboardInterrupt` or `stop` is set.

    The token is that of the environment's COSIM_TOKEN, or else is made and told to `progress`.

    Args:
        problem: The job, as for `simulate`. It may be left out where `out` holds a job to resume.
        port: The port to listen on; 0 takes any that is free.
        out: The job's folder, by default a new one in runs/.
        progress: A function that is called with a `Progress` for the addresses and for every cue.
        stop: An event that another thread sets to end the serving.
        **settings: Any other option of `cosim serve`, such as `policy="assured"`, `columns` or `sheet`. The names
            of `--allow-host` are the list `allow_hosts`.
    """
    chosen = ServeSettings.of(port=port, out=out, **settings)
    if missing := [name for name in ("fastapi", "uvicorn", "filelock") if not find_spec(name)]:
        raise UnavailableError(f"serving needs {' and '.join(missing)}; install cosim with its extra, as '.[server]'")

    from cosim.server.serving import serve_job

    with Listener(progress) as listener:
        return open_run(serve_job(problem, chosen, listener, stop or threading.Event()))
