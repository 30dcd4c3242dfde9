"""`cosim serve` and `cosim ros`."""

from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from cosim.cli.options import FILE_OPTIONS, JobArgument, given, with_options
from cosim.errors import InputError, UnavailableError
from cosim.execution.settings import ServeSettings

_OPTIONS = ("policy", "attempts", "solver", "method", "time_limit", "threshold", "smoothing", "switching_cost")


@with_options(ServeSettings, only=(*_OPTIONS, "change_interval", *FILE_OPTIONS, "profiles", "out"))
def serve(
    file: JobArgument = None,
    host: Annotated[str, typer.Option(metavar="H", help="The address to listen on.")] = ServeSettings.host,
    port: Annotated[
        int, typer.Option(metavar="P", min=0, max=65535, help="0 takes any free one.")
    ] = ServeSettings.port,
    allow_host: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Also answer to this name, which a proxy passes on. May be repeated."),
    ] = None,
    **options: Any,
) -> None:
    """Coordinate a real cell over HTTP, with pages for its people. The same --out goes on with a job."""
    from cosim.api import serving
    from cosim.cli.console import console_progress

    with console_progress() as progress:
        serving.serve(file, host=host, port=port, allow_hosts=allow_host or (), progress=progress, **given(options))


class RosCommand(TyperCommand):
    """A command that leaves `--ros-args ...` unparsed, in its context's `meta`."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        from cosim.server.ros_node import split_arguments

        own, ctx.meta["ros_args"] = split_arguments(args)
        return super().parse_args(ctx, own)


def ros(
    context: typer.Context,
    url: Annotated[
        str, typer.Argument(metavar="URL", help="Of `cosim serve`.")
    ] = f"http://{ServeSettings.host}:{ServeSettings.port}",
    namespace: Annotated[str, typer.Option(metavar="NAME", help="Of the topics.")] = "cosim",
    patience: Annotated[
        float, typer.Option(metavar="S", min=0, help="A robot that is unseen for so long has left.")
    ] = 10.0,
) -> None:
    """Give each robot its tasks over ROS 2, and take its results. It needs rclpy and COSIM_TOKEN.

    What follows --ros-args is passed on to ROS.
    """
    from cosim.server import ros_node

    try:
        ros_node.bridge(url, namespace, patience, context.meta["ros_args"])
    except ros_node.BridgeError as error:
        raise (InputError if error.exit_code == 2 else UnavailableError)(str(error)) from None
