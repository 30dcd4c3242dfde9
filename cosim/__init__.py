"""Plan and run work that people and robots share. The names in `__all__` are the whole public API."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:  # "as" tells type checkers that a name is exported
    from cosim.api.authoring import CheckResult as CheckResult, check_scene as check_scene
    from cosim.api.campaigns import (
        CampaignResult as CampaignResult,
        open_campaign as open_campaign,
        run_campaign as run_campaign,
    )
    from cosim.api.comparing import Comparison as Comparison, compare_runs as compare_runs
    from cosim.api.plans import (
        critical_tasks as critical_tasks,
        load_table as load_table,
        plan_figure as plan_figure,
        plan_table as plan_table,
        trade_off_figure as trade_off_figure,
    )
    from cosim.api.run_result import FinishedTask as FinishedTask, RunResult as RunResult, open_run as open_run
    from cosim.api.runs import run_scene as run_scene, serve as serve, simulate as simulate
    from cosim.control.coordinator import Coordinator as Coordinator, JobStatus as JobStatus
    from cosim.control.estimates import (
        BayesianEstimates as BayesianEstimates,
        Estimates as Estimates,
        TaskReport as TaskReport,
    )
    from cosim.control.policies.assured import AssuredPolicy as AssuredPolicy
    from cosim.control.policies.paper import PaperPolicy as PaperPolicy
    from cosim.control.policy import BasePolicy as BasePolicy, LoopState as LoopState, Policy as Policy
    from cosim.control.review import Reallocation as Reallocation, Review as Review, Trigger as Trigger
    from cosim.errors import (
        CosimError as CosimError,
        InfeasibleError as InfeasibleError,
        InputError as InputError,
        PolicyError as PolicyError,
        UnavailableError as UnavailableError,
    )
    from cosim.execution.run.progress import Progress as Progress
    from cosim.files.loading import load_problem as load_problem
    from cosim.files.scene_file import Scene as Scene, build_scene as build_scene, load_scene as load_scene
    from cosim.model.plan import Assignment as Assignment, Plan as Plan
    from cosim.model.problem import Problem as Problem, Weights as Weights
    from cosim.model.task import Agent as Agent, Crew as Crew, Lag as Lag, Setup as Setup, Task as Task
    from cosim.planning.objectives import solve as solve, trade_off as trade_off
    from cosim.reports.table import ResultTable as ResultTable

_MODULES = {
    "api.authoring": ("CheckResult", "check_scene"),
    "api.campaigns": ("CampaignResult", "open_campaign", "run_campaign"),
    "api.comparing": ("Comparison", "compare_runs"),
    "api.plans": ("critical_tasks", "load_table", "plan_figure", "plan_table", "trade_off_figure"),
    "api.run_result": ("FinishedTask", "RunResult", "open_run"),
    "api.runs": ("run_scene", "serve", "simulate"),
    "control.coordinator": ("Coordinator", "JobStatus"),
    "control.estimates": ("BayesianEstimates", "Estimates", "TaskReport"),
    "control.policies.assured": ("AssuredPolicy",),
    "control.policies.paper": ("PaperPolicy",),
    "control.policy": ("BasePolicy", "LoopState", "Policy"),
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
__all__ = sorted(name for names in _MODULES.values() for name in names)


def __getattr__(name: str) -> Any:
    # Each name is loaded on first use, so that `import cosim` stays instant.
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(f"cosim.{module}"), name)
    raise AttributeError(f"module 'cosim' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
