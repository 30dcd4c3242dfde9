"""`cosim replay`."""

from typing import Any

from cosim.cli.options import RunArgument, given, with_options
from cosim.execution.settings import ReplaySettings


@with_options(ReplaySettings)
def replay(folder: RunArgument, **options: Any) -> None:
    """Play a run back in a window or into a video, without simulating it again."""
    from cosim.api.run_result import open_run
    from cosim.cli.console import console_progress

    video = options.pop("video")
    with console_progress() as progress:
        if video:
            open_run(folder).write_video(video, progress=progress, **given(options))
        else:
            from cosim.api.replay import watch_run

            watch_run(folder, ReplaySettings.of(**given(options)), progress)
    if video:
        print(f"video: {video}")
