"""`cosim campaign`."""

from typing import Any

from cosim.cli.options import JobArgument, given, with_options
from cosim.studies.campaign.settings import CampaignSettings


@with_options(CampaignSettings, jobs=None)
def campaign(file: JobArgument = None, **options: Any) -> None:
    """Compare a fixed plan with re-allocation, over many trials with the same disturbances."""
    from cosim.api.campaigns import run_campaign
    from cosim.cli.console import console, console_progress, print_table
    from cosim.files.run_folder import REPORT
    from cosim.reports.campaign import rows

    with console_progress() as progress:
        result = run_campaign(file, progress=progress, **given(options | {"jobs": options["jobs"] or 0}))
    if result.summary["design"].get("price_defects"):
        console.print("Every policy pays the same price for a first attempt below the minimum quality.")
    print_table([row[:4] for row in rows(result.summary)])
    print(f"report: {result.folder / REPORT}")
