"""What a coordinator knows before its first plan."""

from typing import Any

from cosim.control.assured.estimates import AssuredEstimates
from cosim.control.options import LoopOptions
from cosim.control.profiles import Profile, read_profile
from cosim.control.record import LoopRecord, plain_team
from cosim.control.threshold import Threshold
from cosim.control.update import PaperEstimates
from cosim.control.validation import absences
from cosim.errors import InfeasibleError, as_path
from cosim.model.problem import Problem, require_problem
from cosim.model.quality import can_reach_minimum, describe_shortfall


def first_record(problem: Problem, options: LoopOptions, absent: Any, profiles: Any, *, is_assured: bool) -> LoopRecord:
    """Raises `InfeasibleError` for a task that cannot reach the minimum quality, with the profiles or without."""
    require_problem(problem)
    profile, model = Profile(), problem.quality_model
    for each in profiles if isinstance(profiles, list | tuple) else [profiles]:
        later = each if isinstance(each, Profile) else read_profile(as_path("profiles", each), problem.agents)
        profile = profile.then(later, problem.by_name)
    record = LoopRecord(
        team=plain_team(problem),
        estimates=(
            AssuredEstimates(model, problem.min_quality, profile.evidence)
            if is_assured
            else PaperEstimates(model, options.smoothing)
        ),
        threshold=Threshold(options.threshold, options.change_interval),
        profile=profile,
    )
    record.absent = absences(record, absent)
    record.admit(problem.tasks)
    record.has_default_time_scale = problem.time_scale is None and not profile
    # What an earlier run measured is a shortfall at worst, as it was in that run.
    for given, task in zip(problem.tasks, record.whole.tasks, strict=True):
        if not (can_reach_minimum(problem, task) or can_reach_minimum(problem, given)):
            raise InfeasibleError(describe_shortfall(problem, task))
    options.warn_of_unused()
    return record
