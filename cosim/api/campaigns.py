"""Compare policies over many trials."""

from collections.abc import Mapping, Sequence
from html import escape
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cosim.api.listening import listening
from cosim.control.policies import PolicyChoice
from cosim.errors import InputError
from cosim.execution.progress import OnProgress
from cosim.files.campaign_folder import TRIALS
from cosim.files.loading import JobSource
from cosim.files.run_folder import SUMMARY, well_formed
from cosim.reports.table import ResultTable
from cosim.storage.documents import naming, read_lines, read_stored
from cosim.studies.campaign import statistics
from cosim.studies.campaign.campaign import run_trials
from cosim.studies.campaign.settings import CampaignSettings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MEANS = ("cost", "makespan", "reallocations", "plan_changes", "below_minimum")


def run_campaign(
    problem: JobSource = None,
    *,
    trials: int = CampaignSettings.trials,
    seed: int = CampaignSettings.seed,
    policies: Sequence[PolicyChoice] | Mapping[str, PolicyChoice] = (),
    out: str | PathLike[str] | None = None,
    progress: OnProgress | None = None,
    encoding: str | None = None,
    columns: Mapping[str, str] | None = None,
    sheet: str | None = None,
    **settings: Any,
) -> "CampaignResult":
    """Run every policy on the same disturbances, trial after trial.

    Args:
        problem: As for `simulate`, and so are `encoding`, `columns` and `sheet`.
        policies: Those to compare with "static" and "reallocate", which are always there. A dict gives them names.
        out: The campaign's folder; by default a new one in runs/. The same call goes on from any stop.
        progress: Is called with a `Progress` after every trial.
        settings: Any other option of `cosim campaign`, such as `physics=True`. `jobs` is 1 by default.
    """
    from cosim.reports.campaign import write_campaign_report

    chosen = CampaignSettings.of(
        trials=trials,
        seed=seed,
        policies=policies,
        out=out,
        encoding=encoding,
        columns=columns,
        sheet=sheet,
        **settings,
    )
    with listening(progress) as listener:
        result = open_campaign(run_trials(problem, chosen, listener))
    write_campaign_report(result.folder, result.summary, result.trials)
    result.warnings = tuple(dict.fromkeys(listener.warnings))
    return result


def open_campaign(folder: str | PathLike[str]) -> "CampaignResult":
    """Read the folder of a campaign that has ended."""
    if not all(Path(folder, name).exists() for name in (TRIALS, SUMMARY)):
        raise InputError(f"{folder}: is not the folder of a finished campaign, which has {TRIALS} and {SUMMARY}")
    return CampaignResult(Path(folder))


class CampaignResult:
    """The trials of several policies. `run_campaign` and `open_campaign` make it.

    Attributes:
        folder: Where it is stored.
        summary: The content of summary.json.
        trials: The entries of trials.jsonl that the summary covers, in order.
        warnings: What was logged in this process during a campaign that has just ended.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.summary: dict[str, Any] = read_stored(folder / SUMMARY)
        logged = read_lines(folder / TRIALS)[1:]
        with naming(folder), well_formed():
            by_number = {trial["trial"]: trial for trial in logged}
            self.trials: list[dict[str, Any]] = [by_number[number + 1] for number in range(self.summary["trials"])]
        self.warnings: tuple[str, ...] = ()

    def policy_table(self) -> ResultTable:
        """Means over the trials. `interval` is half the width of the 95% interval of the paired `cost_less_static`."""
        rows = []
        for name, policy in self.summary["policies"].items():
            paired = policy.get("against_static", {}).get("cost", {})
            cost, *others = (policy[f"mean_{key}"] for key in _MEANS)
            rows.append((name, policy["completed"], cost, paired.get("difference"), paired.get("interval"), *others))
        return ResultTable.of(("policy", "completed", "cost", "cost_less_static", "interval", *_MEANS[1:]), rows)

    def trial_table(self) -> ResultTable:
        """The rows of trials.csv."""
        header, *rows = statistics.trial_rows(self.trials)
        return ResultTable.of(header, rows)

    def cost_figure(self) -> "Figure":
        """Each policy's cost less static's, against how often it changes the plan."""
        from cosim.reports import campaign, figures

        return figures.styled(lambda: campaign.cost_against_changes(self.summary))

    def delta_figure(self) -> "Figure":
        from cosim.reports import campaign, figures

        return figures.styled(lambda: campaign.delta_after_each_task(self.trials))

    def __repr__(self) -> str:
        return f"{self.summary['name']}: {len(self.trials)} trials\n{self.policy_table()}"

    def _repr_html_(self) -> str:
        return f"<p>{escape(self.summary['name'])}: {len(self.trials)} trials</p>{self.policy_table()._repr_html_()}"
