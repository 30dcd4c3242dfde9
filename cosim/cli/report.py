"""`cosim report`."""

from cosim.cli.options import RunArgument


def report(folder: RunArgument) -> None:
    """Write a run's report again. For a run that was killed, also its summary."""
    from cosim.api.run_result import open_run
    from cosim.cli.console import print_missed_minimum

    run = open_run(folder)
    print(f"{run}\nreport: {run.write_report()}")
    print_missed_minimum(run.summary)
