"""Compare policies over many trials."""

from collections.abc import Mapping, Sequence
from html import escape
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cosim.api.listening import Listener
from cosim.control.policies import PolicyChoice
from cosim.errors import InputError
from cosim.execution.run.progress import OnProgress
from cosim.files.loading import JobSource
from cosim.files.run_folder import SUMMARY, TRIALS, well_formed
from cosim.reports.table import ResultTable
from cosim.storage.documents import naming, read_lines, read_stored
from cosim.studies.campaign import run_trials, trial_rows
from cosim.studies.settings import CampaignSettings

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
        problem: A `Problem`, a `Scene`, or the path of either or of a task table. By default, the paper's assembly.
        trials: The number of trials.
        seed: The seed of all randomness.
        policies: The policies to compare with "static" and "reallocate", which always run. A dict gives them names.
        out: The campaign's folder, by default a new one in runs/. The same call resumes a campaign that was stopped.
        progress: A function that is called with a `Progress` after every trial.
        encoding: The file's code page, as for `load_problem`.
        columns: What a task table's columns hold, as for `load_problem`.
        sheet: The name of the workbook's sheet that has the tasks.
        **settings: Any other option of `cosim campaign`, such as `physics=True`. `jobs` is 1 by default.

    Raises:
        InputError: A file or a setting is wrong, or `out` holds another campaign.
    """
    from cosim.reports.campaign import write_campaign_report

    settings |= {"encoding": encoding, "columns": columns, "sheet": sheet}
    chosen = CampaignSettings.of(trials=trials, seed=seed, policies=policies, out=out, **settings)
    with Listener(progress) as listener:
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
    """The trials of several policies, as `run_campaign` and `open_campaign` return them.

    Attributes:
        folder: The folder in which the campaign is stored.
        summary: The content of summary.json.
        trials: The entries of trials.jsonl that the summary covers, in order.
        warnings: The warnings that this process logged during a campaign that has just ended.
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
        """Return a table of each policy's means over the trials.

        `cost_less_static` is paired trial by trial, and `interval` is half the width of its 95% interval.
        """
        rows = []
        for name, policy in self.summary["policies"].items():
            paired = policy.get("against_static", {}).get("cost", {})
            cost, *others = (policy[f"mean_{key}"] for key in _MEANS)
            rows.append((name, policy["completed"], cost, paired.get("difference"), paired.get("interval"), *others))
        return ResultTable.of(("policy", "completed", "cost", "cost_less_static", "interval", *_MEANS[1:]), rows)

    def trial_table(self) -> ResultTable:
        """Return the rows of trials.csv as a table."""
        header, *rows = trial_rows(self.trials)
        return ResultTable.of(header, rows)

    def cost_figure(self) -> "Figure":
        """Draw each policy's cost less static's, against how often it changes the plan."""
        from cosim.reports import campaign

        return campaign.cost_against_changes(self.summary)

    def delta_figure(self) -> "Figure":
        """Draw the drift in cost (delta) after each task, for "static" and "reallocate"."""
        from cosim.reports import campaign

        return campaign.delta_after_each_task(self.trials)

    def __repr__(self) -> str:
        return f"{self.summary['name']}: {len(self.trials)} trials\n{self.policy_table()}"

    def _repr_html_(self) -> str:
        return f"<p>{escape(self.summary['name'])}: {len(self.trials)} trials</p>{self.policy_table()._repr_html_()}"
