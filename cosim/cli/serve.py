"""`cosim serve` and `cosim ros`."""

from typing import Annotated, Any

import typer

from cosim.cli.options import JobArgument, given, with_options
from cosim.errors import InputError, UnavailableError
from cosim.execution.settings import ServeSettings

_OPTIONS = ("policy", "attempts", "solver", "method", "time_limit", "threshold", "smoothing", "switching_cost")


@with_options(ServeSettings, only=(*_OPTIONS, "change_interval", "encoding", "profiles", "out"))
def serve(
    file: JobArgument = None,
    host: Annotated[str, typer.Option(metavar="H", help="The address to listen on.")] = ServeSettings.host,
    port: Annotated[
        int, typer.Option(metavar="P", min=0, max=65535, help="0 takes any free one.")
    ] = ServeSettings.port,
    **options: Any,
) -> None:
    """Coordinate a real cell over HTTP, with pages for its people. The same --out goes on with a job."""
    from cosim.api import serving
    from cosim.cli.console import console_progress

    with console_progress() as progress:
        serving.serve(file, host=host, port=port, progress=progress, **given(options))


def ros(
    url: Annotated[
        str, typer.Argument(metavar="URL", help="Of `cosim serve`.")
    ] = f"http://{ServeSettings.host}:{ServeSettings.port}",
    namespace: Annotated[str, typer.Option(metavar="NAME", help="Of the topics.")] = "cosim",
    patience: Annotated[
        float, typer.Option(metavar="S", min=0, help="A robot that is unseen for so long has left.")
    ] = 10.0,
) -> None:
    """Give each robot its tasks over ROS 2, and take its results. It needs rclpy and COSIM_TOKEN."""
    from cosim.server import ros_node

    try:
        ros_node.bridge(url, namespace, patience)
    except ros_node.BridgeError as error:
        raise (InputError if error.exit_code == 2 else UnavailableError)(str(error)) from None
