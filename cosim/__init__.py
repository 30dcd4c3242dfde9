"""Plan and run work that people and robots share. The names in `__all__` are the whole public API."""

import ast
from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:  # "as" tells type checkers that a name is exported
    from cosim.api.authoring import CheckResult as CheckResult
    from cosim.api.authoring import check_scene as check_scene
    from cosim.api.campaigns import CampaignResult as CampaignResult
    from cosim.api.campaigns import open_campaign as open_campaign
    from cosim.api.campaigns import run_campaign as run_campaign
    from cosim.api.comparing import Comparison as Comparison
    from cosim.api.comparing import compare_runs as compare_runs
    from cosim.api.plans import critical_tasks as critical_tasks
    from cosim.api.plans import load_table as load_table
    from cosim.api.plans import plan_figure as plan_figure
    from cosim.api.plans import plan_table as plan_table
    from cosim.api.plans import trade_off_figure as trade_off_figure
    from cosim.api.run_result import FinishedTask as FinishedTask
    from cosim.api.run_result import RunResult as RunResult
    from cosim.api.run_result import open_run as open_run
    from cosim.api.runs import run_scene as run_scene
    from cosim.api.runs import serve as serve
    from cosim.api.runs import simulate as simulate
    from cosim.control.coordinator import Coordinator as Coordinator
    from cosim.control.coordinator import JobStatus as JobStatus
    from cosim.control.estimates import BayesianEstimates as BayesianEstimates
    from cosim.control.estimates import Estimates as Estimates
    from cosim.control.estimates import TaskReport as TaskReport
    from cosim.control.policies.assured import AssuredPolicy as AssuredPolicy
    from cosim.control.policies.paper import PaperPolicy as PaperPolicy
    from cosim.control.policy import BasePolicy as BasePolicy
    from cosim.control.policy import LoopState as LoopState
    from cosim.control.policy import Policy as Policy
    from cosim.control.review import Reallocation as Reallocation
    from cosim.control.review import Review as Review
    from cosim.control.review import Trigger as Trigger
    from cosim.errors import CosimError as CosimError
    from cosim.errors import InfeasibleError as InfeasibleError
    from cosim.errors import InputError as InputError
    from cosim.errors import PolicyError as PolicyError
    from cosim.errors import UnavailableError as UnavailableError
    from cosim.execution.run.progress import Progress as Progress
    from cosim.files.loading import load_problem as load_problem
    from cosim.files.scene_file import Scene as Scene
    from cosim.files.scene_file import build_scene as build_scene
    from cosim.files.scene_file import load_scene as load_scene
    from cosim.model.plan import Assignment as Assignment
    from cosim.model.plan import Plan as Plan
    from cosim.model.problem import Problem as Problem
    from cosim.model.problem import Weights as Weights
    from cosim.model.task import Agent as Agent
    from cosim.model.task import Crew as Crew
    from cosim.model.task import Lag as Lag
    from cosim.model.task import Setup as Setup
    from cosim.model.task import Task as Task
    from cosim.planning.objectives import solve as solve
    from cosim.planning.objectives import trade_off as trade_off
    from cosim.reports.table import ResultTable as ResultTable
else:
    # The imports above are only read here, and each is made on first use, so that `import cosim` stays instant.
    _MODULES = {
        statement.names[0].name: statement.module
        for statement in ast.walk(ast.parse(__loader__.get_source(__name__)))
        if isinstance(statement, ast.ImportFrom) and statement.module.startswith("cosim.")
    }
    __all__ = sorted(_MODULES)

    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f"module 'cosim' has no attribute {name!r}")
        return getattr(import_module(_MODULES[name]), name)

    def __dir__() -> list[str]:
        return list(__all__)
