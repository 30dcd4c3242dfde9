"""One request to a policy for a plan: solve for it, check its answer, and spare people changes that gain too little."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from statistics import fmean
from time import perf_counter

from cosim.control.record import LoopOptions, LoopRecord
from cosim.control.remaining import RemainingProblem
from cosim.errors import InfeasibleError, PolicyError
from cosim.model.checker import mode_violations
from cosim.model.plan import Assignment, Plan, affected_agents
from cosim.model.problem import TOLERANCE, Problem
from cosim.model.quality import shortfalls
from cosim.model.situation import Situation
from cosim.model.task import able, durations
from cosim.model.timing import in_order, in_time_order, predecessors
from cosim.planning.budget import Effort
from cosim.planning.certification import Bound, InvalidScheduleError, certify
from cosim.planning.planner import Planner
from cosim.planning.schedule import Schedule, carry_over, retime

CHANGE_OF_TIME, CHANGE_OF_WORKLOAD = 0.2, 0.04
"""A change to a person's work costs these shares of an average task's time and workload."""
ROBOT_SHARE = 0.1
"""A change to a robot's work costs this share of that."""
Pair = tuple[str, str]
_ROUNDS, _SOLVE_SECONDS = 4, 1.0
_LEAST_LOSS = 0.5
"""Two tasks that lose fewer seconds than this are not kept apart."""
_MOST_SHARE = 0.8


@dataclass(frozen=True)
class Proposal:
    """What a search has found."""

    remaining: RemainingProblem
    """The problem that it is for."""
    rows: Sequence[Assignment]
    """A mode and times for each task of that problem."""
    is_proved: bool
    """Whether further searches could find nothing better."""
    lateness: float | None = None
    """The seconds by which its tasks are late in sum, or None to take that from the forecast."""


@dataclass
class Replanning:
    """One request for a plan of the `remaining` problem."""

    record: LoopRecord
    remaining: RemainingProblem
    options: LoopOptions
    planner: Planner
    effort: Effort
    """The limit on each search."""
    stopped: Sequence[Assignment] = ()
    """The rows that the report took out of the plan, or broke off."""
    may_keep: bool = False
    """Whether the previous plan, if it is still valid, stays unless there is a better one."""
    proposal: Proposal | None = None
    """What a policy that searches by itself has found, so that `trigger` and `plan` share one search."""

    def __post_init__(self) -> None:
        self.previous = tuple(self.record.waiting)
        """The plan that people were told, in its order."""
        switching_cost = self.options.switching_cost
        shown = {row.name: row for row in self.previous} if switching_cost else {}
        self.situation = replace(self.remaining.situation, shown=shown, switching_cost=switching_cost)
        self._began = perf_counter()
        self._certified: list[tuple[Plan, Proposal]] = []

    def solve(self, variant: Problem) -> Plan:
        """Plan the problem as the policy sees it, which may have values of the policy's own."""
        problem, situation, previous = self.remaining.problem, self.situation, self.previous
        if variant != problem:
            situation = replace(situation, lowered_quality=shortfalls(variant))
            return _keep_order(variant, situation, self.planner.plan(variant, situation), previous)
        current = retime(problem, situation, previous) if self.may_keep and self.remaining.allows(previous) else None
        plan = _keep_order(problem, situation, self.planner.plan(problem, situation, current, self.effort), previous)
        self._certified.append((plan, Proposal(self.remaining, plan.tasks, is_proved=plan.status == "optimal")))
        return plan

    def plan_of(self, proposal: Proposal, solver: str) -> Plan:
        """Check a proposal, and return it as a plan whose cost is the paper's objective, like that of any other."""
        problem, situation = proposal.remaining.problem, proposal.remaining.situation
        schedule = retime(problem, situation, proposal.rows)
        plan = certify(problem, situation, schedule, solver, perf_counter() - self._began)
        if self.changes_work(proposal.rows):
            proposal = replace(proposal, lateness=schedule.lateness)
        self._certified.append((plan, proposal))
        return plan

    def changes_work(self, rows: Sequence[Assignment]) -> bool:
        """Return whether these rows differ from the previous plan in more than their times."""
        # A wait that comes or goes changes nobody's work, and still changes the plan.
        if self.stopped or {row.name for row in self.previous} != {row.name for row in rows}:
            return True
        return bool(affected_agents(list(map(vars, self.previous)), list(map(vars, rows))))

    def accept(self, answer: Plan | Sequence[Assignment], policy: str) -> tuple[Plan, Proposal]:
        """Return a policy's answer with its real times, cost and bound, or raise `PolicyError` if it is no plan."""
        for plan, proposal in self._certified:
            if plan is answer:
                return plan, proposal
        rows, remaining, situation = _rows(answer, policy), self.remaining, self.situation
        if self.proposal and not remaining.allows(rows):
            # It may be an edited version of a plan that waits for fewer of the absent agents.
            remaining, situation = self.proposal.remaining, self.proposal.remaining.situation
        problem = remaining.problem
        situation = replace(situation, may_be_late=True)  # the loop warns of lateness
        if faults := mode_violations(problem, situation, rows):
            raise self._blame(policy, faults[0])
        if isinstance(answer, Plan):
            rows = in_time_order(problem, rows, answer.order)
        elif len({(row.start, row.end) for row in rows}) > 1:
            rows = in_time_order(problem, rows, [row.name for row in rows])
        if fault := _out_of_order(problem, rows):
            raise self._blame(policy, fault)
        solver = answer.solver if isinstance(answer, Plan) else policy
        try:
            plan = certify(problem, situation, retime(problem, situation, rows), solver, perf_counter() - self._began)
        except InvalidScheduleError as error:
            raise self._blame(policy, error.fault) from None
        return plan, Proposal(remaining, plan.tasks, is_proved=plan.status == "optimal")

    def _blame(self, policy: str, fault: str) -> PolicyError:
        return PolicyError(f"policy {policy} made a plan at {self.record.now:g} s that cannot be carried out: {fault}")


def in_old_order(
    problem: Problem, situation: Situation, rows: Sequence[Assignment], previous: Sequence[Assignment]
) -> Schedule:
    """Schedule the modes of `rows` in the order of `previous`. A task that is new keeps its place in `rows`."""
    by_name = {row.name: row for row in rows}
    old = [row.name for row in previous if row.name in by_name]
    place = {name: float(index) for index, name in enumerate(old)}
    passed = 0
    for index, row in enumerate(rows):
        if row.name in place:
            passed += 1
        else:
            place[row.name] = passed - 1 + (index + 1) / (len(rows) + 1)
    return retime(problem, situation, [by_name[name] for name in in_order(predecessors(problem), place.__getitem__)])


def change_costs(problem: Problem, switching_cost: float) -> dict[str, float]:
    """Return what one change to each agent's work has to gain. A person's is `switching_cost`, unless that is 0."""
    seconds = fmean([each for task in problem.tasks if task.crew for each in durations(task)] or [0.0])
    workload = fmean([task.workload.get(agent, 0.0) for task in problem.tasks for agent in able(task)] or [0.0])
    cost = CHANGE_OF_TIME * seconds * problem.cost_per_second
    cost = max(1e-6, cost + CHANGE_OF_WORKLOAD * workload * problem.weights.workload)
    by_kind = {"human": switching_cost or cost, "robot": ROBOT_SHARE * cost}
    return {agent.name: by_kind[agent.kind] for agent in problem.agents}


def _keep_order(problem: Problem, situation: Situation, plan: Plan, previous: Sequence[Assignment]) -> Plan:
    """Return the plan with its tasks in the order of `previous`, if that is valid and costs no more."""
    if not plan.tasks or not {row.name for row in plan.tasks} <= {row.name for row in previous}:
        return plan
    kept = in_old_order(problem, situation, in_time_order(problem, plan.tasks, plan.order), previous)
    if kept.cost > plan.cost + TOLERANCE or kept.lateness:
        return plan
    try:
        return certify(problem, situation, kept, plan.solver, plan.solve_seconds, Bound.of(plan))
    except InvalidScheduleError:
        return plan


def _rows(answer: Plan | Sequence[Assignment], policy: str) -> list[Assignment]:
    rows = answer.tasks if isinstance(answer, Plan) else answer
    if not isinstance(rows, Sequence) or not all(isinstance(row, Assignment) for row in rows):
        raise PolicyError(f"policy {policy}: `plan` must return a Plan or a list of Assignment, not {answer!r:.60}")
    for row in rows:
        if not all(isinstance(names, list | tuple) for names in (row.agents, row.supervisors)):
            fault = f"the agents and supervisors of task '{row.name}' must be lists of names"
            raise PolicyError(f"policy {policy}: {fault}")
    return [replace(row, agents=tuple(row.agents), supervisors=tuple(row.supervisors)) for row in rows]


def _out_of_order(problem: Problem, rows: Sequence[Assignment]) -> str | None:
    """Describe the first task that is listed before one of its predecessors, if any is."""
    after = predecessors(problem)
    in_order(after)  # a cycle is the problem's fault, and not the policy's
    place = {row.name: index for index, row in enumerate(rows)}
    for name in place:
        for earlier in after[name]:
            if place[earlier] > place[name]:
                return f"task '{name}' is listed before '{earlier}', which has to end first"
    return None


def costly_pairs(problem: Problem, slowdowns: Mapping[str, Mapping[str, float]]) -> list[Pair]:
    """Return the pairs to keep apart. Each round adds those that lose most in the last plan, and the best one wins."""
    pairs: list[Pair] = []
    best, least = list(pairs), float("inf")
    problem = replace(problem, time_scale=problem.effective_time_scale, method="auto")
    with suppress(InfeasibleError):
        for _ in range(_ROUNDS if slowdowns else 0):
            tried = kept_apart(problem, pairs)
            plan = Planner("highs", _SOLVE_SECONDS).plan(tried, Situation())
            losses = _losses(tried, plan, slowdowns)
            if (cost := _expected_cost(tried, plan, losses)) < least - TOLERANCE:
                best, least = list(pairs), cost
            if (worst := max(losses.values(), default=0.0)) < _LEAST_LOSS:
                break
            pairs += [pair for pair, seconds in losses.items() if seconds >= max(_LEAST_LOSS, worst / 2)]
    return best


def kept_apart(problem: Problem, pairs: Collection[Pair]) -> Problem:
    tasks = [
        replace(t, apart_from=(*t.apart_from, *(by for name, by in pairs if name == t.name))) for t in problem.tasks
    ]
    return replace(problem, tasks=tuple(tasks)) if pairs else problem


def _losses(problem: Problem, plan: Plan, slowdowns: Mapping[str, Mapping[str, float]]) -> dict[Pair, float]:
    """Return the seconds lost for each pair of tasks, with an arm at the one and a person at the other."""
    rows, humans, losses = {row.name: row for row in plan.tasks}, {*problem.humans}, {}
    shares = {(task, by): min(s, _MOST_SHARE) for task, each in slowdowns.items() for by, s in each.items()}
    for (task, by), share in shares.items():
        if task in rows and by in rows and {*rows[task].agents} - humans and humans & {*rows[by].involved}:
            overlap = min(rows[task].end, rows[by].end) - max(rows[task].start, rows[by].start)
            losses[task, by] = max(0.0, overlap) * share / (1 - share)
    return losses


def _expected_cost(problem: Problem, plan: Plan, losses: Mapping[Pair, float]) -> float:
    tasks = []
    for task in problem.tasks:
        lost = sum(seconds for (name, _), seconds in losses.items() if name == task.name)
        crews = tuple(replace(crew, duration=crew.duration + lost) for crew in task.crews)
        tasks.append(replace(task, duration={agent: s + lost for agent, s in task.duration.items()}, crews=crews))
    return carry_over(plan, replace(problem, tasks=tasks), Situation(may_be_late=True)).cost
