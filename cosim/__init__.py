"""Plan and run work that people and robots share. The names in `__all__` are the whole public API."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cosim.api.authoring import CheckResult, check_scene
    from cosim.api.campaigns import CampaignResult, open_campaign, run_campaign
    from cosim.api.comparing import Comparison, compare_runs
    from cosim.api.plans import critical_tasks, load_table, plan_figure, plan_table, trade_off_figure
    from cosim.api.run_result import FinishedTask, RunResult, open_run
    from cosim.api.runs import run_scene, serve, simulate
    from cosim.control.bayesian import BayesianEstimates
    from cosim.control.coordinator import Coordinator, JobStatus
    from cosim.control.estimates import Estimates, PaperEstimates, TaskReport
    from cosim.control.policies.assured import AssuredPolicy
    from cosim.control.policies.paper import PaperPolicy
    from cosim.control.policy import BasePolicy, LoopState, Policy
    from cosim.control.record import Miss
    from cosim.control.review import Reallocation, Review, Trigger
    from cosim.errors import CosimError, InfeasibleError, InputError, PolicyError, UnavailableError
    from cosim.execution.run.progress import Progress
    from cosim.files.loading import load_problem
    from cosim.files.scene_file import Scene, build_scene, load_scene
    from cosim.model.plan import Assignment, Plan
    from cosim.model.problem import Problem, Weights
    from cosim.model.task import Agent, Crew, Lag, Setup, Task
    from cosim.planning.objectives import solve, trade_off
    from cosim.reports.table import ResultTable

__all__ = [
    "Agent",
    "Assignment",
    "AssuredPolicy",
    "BasePolicy",
    "BayesianEstimates",
    "CampaignResult",
    "CheckResult",
    "Comparison",
    "Coordinator",
    "CosimError",
    "Crew",
    "Estimates",
    "FinishedTask",
    "InfeasibleError",
    "InputError",
    "JobStatus",
    "Lag",
    "LoopState",
    "Miss",
    "PaperEstimates",
    "PaperPolicy",
    "Plan",
    "Policy",
    "PolicyError",
    "Problem",
    "Progress",
    "Reallocation",
    "ResultTable",
    "Review",
    "RunResult",
    "Scene",
    "Setup",
    "Task",
    "TaskReport",
    "Trigger",
    "UnavailableError",
    "Weights",
    "build_scene",
    "check_scene",
    "compare_runs",
    "critical_tasks",
    "load_problem",
    "load_scene",
    "load_table",
    "open_campaign",
    "open_run",
    "plan_figure",
    "plan_table",
    "run_campaign",
    "run_scene",
    "serve",
    "simulate",
    "solve",
    "trade_off",
    "trade_off_figure",
]

_MODULES = {
    "api.campaigns": ("CampaignResult", "open_campaign", "run_campaign"),
    "api.authoring": ("CheckResult", "check_scene"),
    "api.comparing": ("Comparison", "compare_runs"),
    "api.plans": ("critical_tasks", "load_table", "plan_figure", "plan_table", "trade_off_figure"),
    "api.run_result": ("FinishedTask", "RunResult", "open_run"),
    "api.runs": ("run_scene", "serve", "simulate"),
    "control.bayesian": ("BayesianEstimates",),
    "control.coordinator": ("Coordinator", "JobStatus"),
    "control.estimates": ("Estimates", "PaperEstimates", "TaskReport"),
    "control.policies.assured": ("AssuredPolicy",),
    "control.policies.paper": ("PaperPolicy",),
    "control.policy": ("BasePolicy", "LoopState", "Policy"),
    "control.record": ("Miss",),
    "control.review": ("Reallocation", "Review", "Trigger"),
    "errors": ("CosimError", "InfeasibleError", "InputError", "PolicyError", "UnavailableError"),
    "execution.run.progress": ("Progress",),
    "files.loading": ("load_problem",),
    "files.scene_file": ("Scene", "build_scene", "load_scene"),
    "model.plan": ("Assignment", "Plan"),
    "model.problem": ("Problem", "Weights"),
    "model.task": ("Agent", "Crew", "Lag", "Setup", "Task"),
    "planning.objectives": ("solve", "trade_off"),
    "reports.table": ("ResultTable",),
}


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that `import cosim` stays instant.
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(f"cosim.{module}"), name)
    raise AttributeError(f"module 'cosim' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
