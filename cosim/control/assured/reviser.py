"""After every report, look for a plan of lower expected cost, and take it if the gain is worth the change."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from time import perf_counter

from cosim.control import tuning as loop_tuning
from cosim.control.assured import tuning
from cosim.control.assured.surcharges import Surcharges
from cosim.control.clock import ANNOUNCEMENT_TIMERS, Timer, not_back
from cosim.control.delta import delta
from cosim.control.forecast import lateness_trigger
from cosim.control.options import LoopOptions
from cosim.control.policies import infeasible_trigger
from cosim.control.policy import Trigger
from cosim.control.record import Absence, LoopRecord
from cosim.control.remaining import RemainingProblem
from cosim.control.review import Reallocation
from cosim.control.stability import change_costs, in_old_order, reordering_cost
from cosim.model.changes import affected_agents
from cosim.model.checker import crew_violations
from cosim.model.objective import objective
from cosim.model.plan import Assignment, Plan
from cosim.model.situation import Surcharge
from cosim.model.timing import in_time_order, late_tasks
from cosim.planning.budget import Effort
from cosim.planning.certification import certify
from cosim.planning.planner import Planner
from cosim.planning.retiming import retime


@dataclass(frozen=True)
class _Candidate:
    """A plan to choose from, with its `rows` in time order.

    `cost` has the surcharges and the changes in it. `gain` is over keeping the old plan, if that is valid.
    """

    remaining: RemainingProblem
    rows: Sequence[Assignment]
    cost: float
    gain: float | None
    found: Plan
    lateness: float

    @property
    def rank(self) -> tuple[int, float, float]:
        """No gain makes up for work that is left out, below the minimum or late."""
        return len(self.remaining.blocked) + len(self.remaining.situation.lowered_quality), self.lateness, self.cost


class AssuredReviser:
    def __init__(self, planner: Planner, options: LoopOptions) -> None:
        self._planner, self._options = planner, options
        own = (Timer(_overdue_times, _note_overdue), Timer(_ends_of_patience, _give_up_on))
        self.timers: Sequence[Timer] = (*ANNOUNCEMENT_TIMERS, *own)

    def first_plan(self, record: LoopRecord) -> None:
        began = perf_counter()
        # A rough plan shows which task of each group comes first, where a trial is worth most.
        rough = self._best(record, (), Effort())
        effort = Effort(tuning.FIRST_PLAN_SHARE * self._options.time_limit)
        self._adopt(record, self._best(record, rough.rows, effort), began)

    def drift(self, record: LoopRecord) -> float:
        """Delta is what this one report did to the cost from now on, so the clock has no part in it."""
        remaining = RemainingProblem(record, record.due_back())
        rows = list(remaining.running)
        if len(record.waiting) == len(remaining.problem.tasks):
            rows += retime(remaining.problem, remaining.situation, record.waiting).tasks
        past = record.now * record.known.cost_per_second if rows else 0.0
        return delta(record.planned_cost(rows) - past, objective(record.known, rows) - past)

    def after_finish(self, record: LoopRecord) -> tuple[float, Reallocation | None]:
        return self.drift(record), self._revise(record, None)

    def after_change(self, record: LoopRecord, trigger: Trigger, stopped: Sequence[Assignment]) -> Reallocation | None:
        return self._revise(record, trigger, stopped)

    def after_tick(self, record: LoopRecord) -> Reallocation | None:
        if trigger := lateness_trigger(record):
            return self._revise(record, trigger)
        if not record.searches_left:
            return None
        left = record.searches_left - 1
        change = self._revise(record, Trigger(record.reason, "a better plan was found"))
        record.searches_left = min(left, record.searches_left)
        return change

    def _revise(
        self, record: LoopRecord, trigger: Trigger | None, stopped: Sequence[Assignment] = ()
    ) -> Reallocation | None:
        began, before = perf_counter(), (*stopped, *record.waiting)
        record.searches += 1
        best = self._best(record, record.waiting, Effort(seed=record.searches))
        remaining = best.remaining
        # A wait that comes or goes changes nobody's work, and still changes the plan.
        is_same = {row.name for row in before} == {row.name for row in best.rows}
        if is_same and not stopped and not affected_agents(list(map(vars, before)), list(map(vars, best.rows))):
            remaining.note_in(record)
            record.note_planned([*remaining.running, *best.rows])
            record.planned_lateness = best.lateness
            record.searches_left *= best.found.status != "optimal"
            return None
        trigger = trigger or self._why(record, best)
        self._adopt(record, best, began)
        record.reason = trigger.reason
        record.searches_left = loop_tuning.LATER_SEARCHES * (best.found.status != "optimal")
        return Reallocation(
            time=record.now, reason=trigger.reason, detail=trigger.detail, before=before, plan=record.plan
        )

    def _why(self, record: LoopRecord, best: _Candidate) -> Trigger:
        if infeasible := best.remaining.infeasible(record.waiting):
            return infeasible_trigger(infeasible, record.team.min_quality)
        if best.gain is None:
            return Trigger("agents", "someone that it counted on is late")
        if trigger := lateness_trigger(record):
            return trigger
        return Trigger("drift", f"that is expected to save {best.gain:.2g} after what was measured")

    def _best(self, record: LoopRecord, order: Sequence[Assignment], effort: Effort) -> _Candidate:
        problems = list(_remaining_problems(record))
        fullest = problems[-1].problem
        costs = change_costs(fullest, self._options.switching_cost)
        surcharges = Surcharges(record, fullest, self._options.attempts, costs).by_task(order, record.waiting)
        candidates = [self._candidate(record, each, surcharges, costs, effort) for each in problems]
        return min(candidates, key=lambda candidate: candidate.rank)

    def _candidate(
        self,
        record: LoopRecord,
        remaining: RemainingProblem,
        surcharges: Mapping[str, Surcharge],
        costs: dict[str, float],
        effort: Effort,
    ) -> _Candidate:
        problem, told = remaining.problem, record.waiting
        situation = replace(remaining.situation, surcharges=surcharges)
        staffed = [row for row in told if remaining.has_agents_for(row)]
        infeasible = remaining.infeasible(staffed)
        valid = {row.name: row for row in staffed if row.name not in infeasible}
        held = retime(problem, situation, list(valid.values())) if len(valid) == len(problem.tasks) else None
        found = self._planner.plan(problem, situation, held, effort)
        lateness = round(sum(late_tasks(problem, situation, found.tasks).values()), 6) if record.is_timed else 0.0
        ordered = in_time_order(problem, found.tasks, found.order)
        choices = [(found.cost + reordering_cost(costs, told, found.tasks), ordered)]
        if told and not (held and found.tasks == held.tasks):
            # The new modes in the old order; and the old plan, with only what is missing from it taken from the new.
            mended = [valid.get(row.name, row) for row in ordered]
            for rows in (ordered, mended):
                each = in_old_order(problem, situation, rows, told)
                if each.lateness <= lateness + 1e-6 and not (problem.same_crew and any(crew_violations(problem, rows))):
                    choices.insert(0, (each.cost, in_time_order(problem, each.tasks, each.order)))
        cost, rows = min(choices, key=lambda choice: choice[0])
        return _Candidate(remaining, rows, cost, held.cost - cost if held else None, found, lateness)

    def _adopt(self, record: LoopRecord, best: _Candidate, began: float) -> None:
        """The plan shows the paper's objective, like any other."""
        problem, situation = best.remaining.problem, best.remaining.situation
        schedule = retime(problem, situation, best.rows)
        best.remaining.note_in(record)
        plan = certify(problem, situation, schedule, best.found.solver, perf_counter() - began)
        record.adopt(plan, problem, best.remaining.running)
        record.planned_lateness = schedule.lateness


def _remaining_problems(record: LoopRecord) -> Iterator[RemainingProblem]:
    """Without those who are away, and then waiting for the first of them to be back, the first two, and so on."""
    robots = {agent.name for agent in record.team.agents if agent.kind == "robot"}
    hung = {agent for name in record.overdue for agent in record.running[name].agents} & robots
    due = sorted(record.due_back().items(), key=lambda item: item[1])
    for count in range(len(due) + 1):
        yield RemainingProblem(record, dict(due[:count]), hung)


def _overdue_times(record: LoopRecord) -> dict[str, float]:
    return {name: record.overdue.get(name, record.overdue_at(row)) for name, row in record.running.items()}


def _note_overdue(record: LoopRecord, names: Sequence[str]) -> Trigger:
    for name in names:
        # The longer it has been overdue, the longer it is likely to stay so.
        row = record.running[name]
        seconds = record.duration(row)
        record.overdue[name] = record.now + max(seconds, record.now - row.start - seconds)
    return Trigger("drift", f"task {' and '.join(names)} is overdue")


def _ends_of_patience(record: LoopRecord) -> dict[str, float]:
    return {
        agent: away.back_at + max(tuning.LEAST_PATIENCE, tuning.PATIENCE_SHARE * (away.back_at - away.since))
        for agent, away in record.absent.items()
        if away.back_at is not None
    }


def _give_up_on(record: LoopRecord, agents: Sequence[str]) -> Trigger:
    for agent in agents:
        record.absent[agent] = Absence(record.absent[agent].since)
    return not_back(agents)
