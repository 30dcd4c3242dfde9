"""The settings of a campaign. Each field is an option of the command line and a keyword in Python."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from cosim.execution.run.settings import LoopSettings, Settings, SimulateSettings

if TYPE_CHECKING:
    from cosim.control.policies import PolicyChoice


@dataclass(frozen=True, kw_only=True)
class CampaignSettings(Settings):
    trials: int = 50
    seed: int = LoopSettings.seed
    policies: "Sequence[PolicyChoice] | Mapping[str, PolicyChoice]" = ()
    protocol: str = "common"
    price_defects: bool = False
    physics: bool = False
    jobs: int = 1
    """The number of processes, where 0 is one for each core."""
    scheduler: str | None = None
    solver: str = LoopSettings.solver
    time_limit: float = LoopSettings.time_limit
    threshold: float | None = None
    initial_sigma: float = 0.2
    duration_sigma: float = SimulateSettings.duration_sigma
    quality_sigma: float = SimulateSettings.quality_sigma
    workload_sigma: float = SimulateSettings.workload_sigma
    variances: bool = False
    persistence: float = 0.0
    encoding: str | None = None
    columns: Mapping[str, str] | None = None
    sheet: str | None = None
    out: Path | None = None
