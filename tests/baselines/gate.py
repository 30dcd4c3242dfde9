"""Run four scenarios headless on HiGHS and hold each against its baseline in this folder.

python -m tests.baselines.gate            # exits 1 on a difference; runs and JUnit files go to runs/gate
python -m tests.baselines.gate --renew    # after a change that is meant to alter behaviour
"""

import argparse
import shutil
import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).parent
ROOT = HERE.parent.parent
SCENES = ROOT / "scenes"
PAD_SEED = 3


def cosim(*arguments: object) -> int:
    return subprocess.run([sys.executable, "-m", "cosim", *map(str, arguments)], check=False).returncode


def scenarios(work: Path) -> dict[str, list[object]]:
    steady = "error = { sigma = 0.02 }"
    assembly = (SCENES / "assembly.toml").read_text(encoding="utf-8")
    if steady not in assembly:
        sys.exit(f"assembly.toml no longer has '{steady}', from which the degrading robot is made")
    degrading = work / "degrading.toml"
    degrading.write_text(
        assembly.replace(steady, "error = { sigma = 0.003, drift = [0.0, 0.014] }", 1), encoding="utf-8"
    )
    highs = ["--headless", "--solver", "highs"]
    return {
        "nominal": highs,
        "degrading": [degrading, *highs],
        "fault": [*highs, "--events", SCENES / "fault.events.toml"],
        "pad": ["--recorded", HERE / "pad"],
    }


def record_pad_session(folder: Path) -> None:
    """Play the assembly through an SDL virtual controller."""

    from cosim.execution.run.scene_run import settings_to_record
    from cosim.execution.run.settings import RunSettings
    from cosim.files.loading import load_job
    from cosim.files.problem_file import problem_json
    from cosim.teleop.operators import INPUT, InputWriter
    from tests.virtual_pad import PadPlayer, VirtualPad, play, started_sdl

    source = load_job(None)
    folder.mkdir(exist_ok=True)
    (folder / INPUT).unlink(missing_ok=True)
    (folder / "scene.toml").write_text(source.scene.text, encoding="utf-8")
    (folder / "problem.json").write_text(problem_json(source.problem), encoding="utf-8")
    log = InputWriter(folder, ["h1"], settings_to_record(RunSettings(seed=PAD_SEED, solver="highs")))
    with started_sdl():
        player = PadPlayer(VirtualPad(), "h1", 0.45)

        def each_tick(run):
            log.append(run.driver.effectors.inputs, run.computation)
            player(run)

        play(source.cell, each_tick, source.problem, seed=PAD_SEED)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--renew", action="store_true")
    renew = parser.parse_args().renew
    work = ROOT / "runs" / "gate"
    shutil.rmtree(work, ignore_errors=True)
    work.mkdir(parents=True)
    if renew:
        record_pad_session(HERE / "pad")
    failed = []
    for name, arguments in scenarios(work).items():
        print(f"== {name}", flush=True)
        if cosim("run", *arguments, "--out", work / name):
            failed.append(name)
        elif renew:
            (HERE / name).mkdir(exist_ok=True)
            shutil.copy(work / name / "summary.json", HERE / name)
        elif cosim("compare", HERE / name, work / name, "--junit", work / f"{name}.xml"):
            failed.append(name)
    print(f"failed: {', '.join(failed)}" if failed else "renewed" if renew else "all baselines hold")
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main())
