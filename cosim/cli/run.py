"""`cosim run`."""

from typing import Any

from cosim.cli.options import SceneArgument, given, with_options
from cosim.execution.settings import RunSettings


@with_options(RunSettings, headless=False)
def run(scene: SceneArgument = None, **options: Any) -> None:
    """Plan a scene, carry the plan out in physics, and re-allocate as measurements come in."""
    from cosim.api.runs import run_scene
    from cosim.cli.console import console_progress

    with console_progress() as progress:
        result = run_scene(scene, progress=progress, **given(options))
        progress.close()
        if options["video"]:
            print(f"video: {options['video']}")
    if result.error:
        raise result.error
