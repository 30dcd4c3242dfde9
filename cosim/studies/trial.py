"""One trial of a campaign: every policy from the same random start, scored on the same outcomes."""

import hashlib
from collections.abc import Collection, Mapping, Sequence, Set
from contextlib import closing
from copy import deepcopy
from dataclasses import asdict, dataclass, field, replace
from types import CodeType, FunctionType, ModuleType
from typing import TYPE_CHECKING, Any

from cosim.control.coordinator import Coordinator
from cosim.control.estimates import Estimates
from cosim.control.policies import PolicyChoice, identity_of, instantiate, is_built_in, make_policy, policy_name
from cosim.control.policies.paper import makes_the_plain_first_plan
from cosim.control.profiles import Profile, profile_of
from cosim.errors import CosimError, InfeasibleError, InputError, PolicyError, UnavailableError
from cosim.execution.event_log import EventLog
from cosim.execution.run.dispatcher import Dispatcher
from cosim.execution.run.settings import RunSettings
from cosim.execution.run.without_physics import (
    LEAST_SUPERVISION_QUALITY,
    Disturbances,
    Outcomes,
    parameter_key,
    run_without_physics,
)
from cosim.files.run_folder import Event, attempts, finished_tasks
from cosim.model.modes import make_mode
from cosim.model.plan import Assignment, Plan, describe_changes
from cosim.model.problem import DRIFT_THRESHOLD, TOLERANCE, Problem
from cosim.model.quality import can_reach_minimum, rework_cost
from cosim.model.task import Task, able, before, group_key, least_crew
from cosim.randomness import stream

BASELINE = "static"
"""The policy that every other is held against, which keeps its first plan."""
ORACLE = "oracle"
"""The baseline's policy, but given the actual outcomes to make its plan."""

_NOT_USERS = ("builtins", "typing", "cosim")
PER_TASK, SPLIT, AT_PLANNING, FLOOR = PAPER_READINGS = ("per_task", "split", "at_planning", "floor")
"""The ways in which the paper's wording differs from common outcomes.

Initial qualities are drawn for each task, and not for each group. A crew's is split among its members. A measurement is
the value at planning time plus noise. An unsupervised result is never below the minimum.
"""
Row = Mapping[str, Any]
_DRAWS = 1000


def named_policies(chosen: Sequence[PolicyChoice] | Mapping[str, PolicyChoice]) -> dict[str, PolicyChoice]:
    """Return the baseline, the paper's re-allocation and the chosen policies. Raise `InputError` if one is wrong."""
    if not isinstance(chosen, Mapping | list | tuple):
        raise InputError(f"policies: must be a list of policies, or a dict of them by name, not {chosen!r:.60}")
    named = chosen.items() if isinstance(chosen, Mapping) else [(policy_name(each), each) for each in chosen]
    found: dict[str, PolicyChoice] = {BASELINE: BASELINE, "reallocate": "reallocate"}
    for name, choice in named:
        policy = BASELINE if choice == ORACLE else choice
        make_policy(policy, other_names=(ORACLE,))
        if found.setdefault(name, policy) != policy or (name == ORACLE) != (choice == ORACLE):
            raise InputError(f"policies: the name '{name}' is taken; pass a dict that gives each a name of its own")
        try:
            deepcopy(policy)
        except TypeError as error:
            raise InputError(f"policy {name} cannot be copied for each trial ({error}); pass its class") from None
    return found


def fingerprint(policies: Mapping[str, PolicyChoice]) -> str | None:
    """Return a hash that changes when a user's class or attributes do, so that old and new trials are never mixed."""
    own = {name: each for name, each in policies.items() if name != ORACLE and not (is_built_in(each) and each == name)}
    described = _describe({name: identity_of(each) for name, each in own.items()}, frozenset())
    return hashlib.sha256(repr(described).encode()).hexdigest() if own else None


def _describe(value: Any, inside: Set[int]) -> Any:
    """Return a value as plain data, which unlike a pickle has the code of classes and is the same in every process."""
    if id(value) in inside or isinstance(value, ModuleType):
        return None
    inside = {*inside, id(value)}
    if isinstance(value, str | bytes | int | float | None):
        return value
    if isinstance(value, Mapping):
        return [(str(key), _describe(each, inside)) for key, each in value.items() if not _is_bookkeeping(key)]
    if isinstance(value, list | tuple | Set):
        items = [repr(_describe(each, inside)) for each in value]
        return sorted(items) if isinstance(value, Set) else items
    if isinstance(value, CodeType):
        return _describe((value.co_code, value.co_consts, value.co_names), inside)
    if isinstance(value, FunctionType):
        # Constants and helpers of its own module count too, such as a margin that is set at the top of a script.
        used = {name: value.__globals__.get(name) for name in value.__code__.co_names}
        used = {
            name: each for name, each in used.items() if getattr(each, "__module__", None) in (None, value.__module__)
        }
        enclosed = [cell.cell_contents for cell in value.__closure__ or ()]
        return _describe((value.__code__, value.__defaults__, enclosed, used), inside)
    if isinstance(value, type):
        bases = value.__mro__ if hasattr(value, "trigger") or issubclass(value, Estimates) else ()
        own = [vars(base) for base in bases if base.__module__.partition(".")[0] not in _NOT_USERS]
        return value.__name__, _describe(own, inside)
    if hasattr(value, "tolist"):
        return _describe((type(value), value.tolist()), inside)
    return _describe((type(value), getattr(value, "__func__", getattr(value, "__dict__", None))), inside)


def _is_bookkeeping(key: Any) -> bool:
    """Return whether a key is one that Python itself stores in a class."""
    return isinstance(key, str) and key.startswith(("__", "_abc_")) and key != "__init__"


if TYPE_CHECKING:
    from cosim.scene.cell import Cell
    from cosim.scene.description import SceneDescription


@dataclass(frozen=True)
class Design:
    """Everything that decides a trial's result, other than the problem and the trial's number."""

    seed: int
    policies: tuple[str, ...]
    solver: str
    time_limit: float
    threshold: float
    initial_sigma: float
    disturbances: Disturbances
    physics: bool = False
    price_defects: bool = False
    readings: tuple[str, ...] = ()
    """The members of `PAPER_READINGS` that it follows."""

    def stored(self) -> dict[str, Any]:
        """Return it as plain data. An option that is off is left out, so that a campaign from before it goes on."""
        stored = {key: each for key, each in asdict(self).items() if each or key not in ("price_defects", "readings")}
        if self.readings == PAPER_READINGS:
            stored["protocol"] = "paper"
        return stored


def with_random_qualities(problem: Problem, sigma: float, seed: int, readings: Collection[str] = ()) -> Problem:
    """Return the problem with each quality drawn around the minimum, and drawn again until all tasks can be done."""
    if sigma == 0:
        return problem
    groups: dict[str, list[Task]] = {}
    for task in problem.tasks:
        groups.setdefault(f"task {task.name}" if PER_TASK in readings else group_key(task), []).append(task)
    split = SPLIT in readings and problem.quality_model == "sum"
    drawn = {t.name: t for name, tasks in groups.items() for t in _draw_group(problem, name, tasks, sigma, seed, split)}
    return replace(problem, tasks=tuple(drawn[task.name] for task in problem.tasks))


def least_quality(problem: Problem, plan: Plan) -> dict[tuple[str, str, str], float]:
    """Return the least that each quality may be if the plan is to stay feasible. A task's margin is shared equally."""
    found: dict[tuple[str, str, str], float] = {}
    for entry in (entry for entry in plan.tasks if entry.agents):
        task = problem.by_name[entry.name]
        margin = max(0.0, make_mode(problem, task, entry.agents, entry.supervisors).quality - problem.min_quality)
        share = margin / len(entry.involved) if problem.quality_model == "sum" else margin
        for table, agents in (("quality", entry.agents), ("supervision_quality", entry.supervisors)):
            for agent in agents:
                key = parameter_key(task, table, agent)
                found[key] = max(found.get(key, 0.0), getattr(task, table).get(agent, 1.0) - share)
    return found


def _draw_group(problem: Problem, name: str, tasks: Sequence[Task], sigma: float, seed: int, split: bool) -> list[Task]:
    rng, agents = stream(seed, "initial", name), [agent.name for agent in problem.agents]
    for _ in range(_DRAWS):
        doing, supervising = (
            dict(zip(agents, row.tolist(), strict=True))
            for row in rng.normal(problem.min_quality, sigma, (2, len(agents))).clip(LEAST_SUPERVISION_QUALITY, 1)
        )
        drawn = [
            replace(
                task,
                quality={agent: doing[agent] / (least_crew(task, agent) if split else 1) for agent in able(task)},
                supervision_quality={h: supervising[h] for h, quality in task.supervision_quality.items() if quality},
            )
            for task in tasks
        ]
        if all(can_reach_minimum(problem, task) for task in drawn):
            return drawn
    raise InfeasibleError(f"{name} did not reach the minimum quality in {_DRAWS} draws; try --initial-sigma 0")


@dataclass(frozen=True)
class PaperOutcomes(Outcomes):
    """Outcomes as the paper words them. They follow a policy's own estimates, so each policy meets its own.

    `realised` has each task as its first attempt turned out.
    """

    readings: Collection[str] = ()
    realised: dict[str, Task] = field(default_factory=dict)
    _planned_with: dict[str, Task] = field(default_factory=dict)

    def follow(self, dispatcher: Dispatcher) -> None:
        def note(event: Event) -> None:
            if event["kind"] == "reallocate" and AT_PLANNING in self.readings:
                self._planned_with.update(dispatcher.coordinator.problem.by_name)

        dispatcher.log.listen(note)

    def realise(self, task: Task, row: Assignment, problem: Problem, misses: int) -> Task:
        actual = self.actual(self._planned_with.get(task.name, task), problem.humans, misses)
        lack = problem.min_quality - make_mode(problem, actual, row.agents, ()).quality
        if FLOOR in self.readings and row.agents and not row.supervisors and lack > 0:
            share = lack / len(row.agents) if problem.quality_model == "sum" else lack
            raised = {agent: min(1.0, actual.quality[agent] + share) for agent in row.agents}
            actual = replace(actual, quality={**actual.quality, **raised})
        self.realised.setdefault(task.name, actual)
        return actual


def score(events: Sequence[Event], truth: Problem, *, measured: bool, priced_by: Problem | None) -> dict[str, Any]:
    """Return what a run cost, by the same rules for every policy: the objective of its first attempts in `truth`.

    Args:
        measured: Whether a task's quality is that of its placement, and not the one that `truth` gives.
        priced_by: The problem whose cost of rework is added for each first attempt below the minimum. Rework that is
            really done is then left out, or it would be paid for twice.
    """
    rows, first = attempts(events), dict[str, Row]()
    for row in rows:
        first.setdefault(row["name"], row)
    modes = {n: make_mode(truth, truth.by_name[n], row["agents"], row["supervisors"]) for n, row in first.items()}
    qualities = {
        name: first[name]["quality"] if measured else mode.quality for name, mode in modes.items() if mode.crew
    }
    makespan = _makespan_without_reworks(rows, truth)
    cost = makespan * truth.cost_per_second + sum(mode.cost for mode in modes.values())
    cost += truth.weights.quality * (sum(mode.quality for mode in modes.values()) - sum(qualities.values()))
    least, reworked = truth.min_quality - TOLERANCE, {row["name"] for row in rows if row is not first[row["name"]]}
    defects = [name for name, quality in qualities.items() if quality < least]
    final = qualities | {task["name"]: task["quality"] for task in finished_tasks(events) if task["name"] in reworked}
    changes = [event for event in events if event["kind"] == "reallocate"]
    result = {
        "completed": len(first) == len(truth.tasks),
        "cost": cost,
        "makespan": max((row["end"] for row in rows), default=0.0),
        "reallocations": len(changes),
        "plan_changes": sum(bool(describe_changes(event["before"], event["plan"]["tasks"])) for event in changes),
        "below_minimum": sum(quality < least for quality in final.values()),
        "collisions": sum(event["kind"] == "collision" for event in events),
        "deltas": [event["delta"] for event in events if event["kind"] == "review" and event["delta"] is not None],
    }
    if truth.has_time_limits:
        result["seconds_late"] = sum({e["task"]: e["seconds"] for e in events if e["kind"] == "late"}.values())
    if priced_by:
        price = sum(rework_cost(priced_by, priced_by.by_name[name]) for name in defects)
        result |= {"cost": cost + price, "defects": len(defects)}
    return result


def _makespan_without_reworks(rows: Sequence[Row], problem: Problem) -> float:
    """Return the makespan if reworks took no time, and every other attempt kept its length and what it waited for."""
    if len({row["name"] for row in rows}) == len(rows):
        return max((row["end"] for row in rows), default=0.0)
    placed: list[tuple[Assignment, float]] = []
    for row in sorted(rows, key=lambda row: (row["start"], row["end"])):
        task = Assignment(row["name"], tuple(row["agents"]), tuple(row["supervisors"]), row["start"], row["end"])
        related = {task.name, *before(problem.by_name[task.name]), *problem.apart[task.name]}
        ahead = [each for each in placed if each[0].name in related or {*each[0].involved} & {*task.involved}]
        free = max((end for _, end in ahead), default=0.0)
        if all(other.name != task.name for other, _ in ahead):
            free += task.end - max((other.end for other, _ in ahead), default=0.0)
        placed.append((task, free))
    return max(end for _, end in placed)


@dataclass(frozen=True)
class Trials:
    """All that a worker needs. `scene` is only there for trials in physics."""

    design: Design
    problem: Problem
    policies: Mapping[str, PolicyChoice]
    scene: "SceneDescription | None" = None

    def run(self, number: int) -> dict[str, Any]:
        design, cell = self.design, self._cell()
        seed = int(stream(design.seed, "trial", str(number)).integers(2**62))
        problem = with_random_qualities(self.problem, design.initial_sigma, seed, design.readings)
        problem = replace(problem, time_scale=problem.effective_time_scale)
        baseline = self._coordinator(self.policies[BASELINE], problem)
        # The floor keeps defects out of a comparison that has no price for them.
        floor = {} if design.price_defects or FLOOR in design.readings else least_quality(problem, baseline.plan)
        common = Outcomes(seed, design.disturbances, floor, attentive=design.price_defects)
        actual = replace(problem, tasks=[common.actual(task, problem.humans) for task in problem.tasks])
        results = {}
        for name, choice in self.policies.items():
            if not is_built_in(choice):  # nothing that it remembers may carry over to the next trial
                choice = instantiate(deepcopy(choice))
            if name == ORACLE:
                # As a profile, an outcome that no crew brings to the minimum is a shortfall, and no error.
                coordinator = self._coordinator(choice, problem, [profile_of(actual.tasks)])
            elif makes_the_plain_first_plan(make_policy(choice)):
                coordinator = baseline.fork(choice)
            else:
                coordinator = self._coordinator(choice, problem)
            dispatcher = Dispatcher(coordinator, EventLog(problem.humans), accepts=True)
            truth = actual
            if cell:
                truth = problem
                _run_in_physics(cell, dispatcher, seed)
            elif design.readings:
                own = PaperOutcomes(**vars(common), readings=design.readings)
                own.follow(dispatcher)
                run_without_physics(dispatcher, own, problem)
                truth = replace(problem, tasks=[own.realised[task.name] for task in problem.tasks])
            else:
                run_without_physics(dispatcher, common, problem)
            priced_by = problem if design.price_defects else None
            results[name] = score(dispatcher.log.events, truth, measured=cell is not None, priced_by=priced_by)
            results[name]["completed"] &= coordinator.done
            if name == ORACLE or not coordinator.policy.looks_ahead:  # it holds no plan against measurements
                results[name]["deltas"] = []
        return {"trial": number, "policies": results}

    def _coordinator(self, choice: PolicyChoice, problem: Problem, profiles: Sequence[Profile] = ()) -> Coordinator:
        design = self.design
        return Coordinator(
            problem,
            solver=design.solver,
            threshold=DRIFT_THRESHOLD if "threshold" in make_policy(choice).unused_options else design.threshold,
            time_limit=design.time_limit,
            policy=choice,
            profiles=profiles,
            wait_for_proof=True,
        )

    def _cell(self) -> "Cell | None":
        if self.scene is None:
            return None
        from cosim.scene.cell import Cell

        return Cell(self.scene)


def _run_in_physics(cell: "Cell", dispatcher: Dispatcher, seed: int) -> None:
    from cosim.execution.run.physical import PhysicalRun
    from cosim.simulators.mujoco.simulator import MujocoSimulator

    with closing(MujocoSimulator(cell.blueprint)) as simulator:
        try:
            PhysicalRun(cell, simulator, dispatcher, RunSettings(seed=seed)).run()
        except (PolicyError, UnavailableError):
            raise
        except CosimError:
            return  # a run that fails is a result too, and shows as not completed
