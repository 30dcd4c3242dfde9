"""A state machine over every report of `Coordinator`, which uses nothing but its public calls.

It holds that no legal report raises; that work which could be done is ready, running or due at `next_tick`; and that a
loaded coordinator equals the saved one. A failure prints the job and its reports as a script.
"""

import sys
from collections import Counter
from contextlib import ExitStack
from dataclasses import MISSING, fields, is_dataclass, replace
from itertools import count
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory
from unittest.mock import patch

from hypothesis import HealthCheck, Phase, note, seed, settings, strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, precondition, rule, run_state_machine_as_test

from cosim import Coordinator, InfeasibleError
from tests.control.cell_model import CellModel
from tests.control.random_jobs import random_constraints, random_task, random_team

STEPS = 14
BATCH = 10
"""After so many runs Hypothesis turns to variations of one run, which find less here than fresh ones do."""
MOST_OPEN_TASKS = 4
MOST_REFUSALS = 2
"""More would leave most jobs with nothing that can be done."""
MOST_CLOSING_STEPS = 100
TWIN_REPORTS = 3
"""How many later reports a twin has to answer alike. Each is worked out twice, so this bounds the cost of a run."""

BRIEF_SEARCHES = {
    "cosim.control.replanner.LATER_SEARCHES": 1,
    "cosim.control.replanner.PROVING_EFFORT": 1e-4,
    "cosim.control.policies.assured.FIRST_PLAN_SHARE": 1e-7,
    "cosim.planning.tuning.BRIEF_SEARCH": 1e-3,
    "cosim.planning.tuning.BRIEF_LATENESS": 3e-4,
    "cosim.planning.tuning.FIRST_PRICES": {"small": 1e-4, "large": 1e-4},
}
"""Most of a run would go on improving plans, and the loop has to hold with any plan that is valid."""

AT_NEXT_TICK = "at next_tick"
delays = st.sampled_from([0, 0.25, 1, 4, 11, 30, 60, AT_NEXT_TICK, -0.25, -0.75])
"""From the latest report to the next. A negative one makes the two cross."""
picks = st.integers(0, 11)
seeds = st.integers(0, 2**32)
"""A draw from Hypothesis costs far more than one from `random`, so it draws one seed for each team, task and result."""


def pick(choices, number):
    choices = list(choices)
    return choices[number % len(choices)]


def source(value):
    """The value as Python, without the fields that have their defaults."""
    if is_dataclass(value):
        given = []
        for each in fields(value):
            default = each.default if each.default_factory is MISSING else each.default_factory()
            if getattr(value, each.name) != default:
                given.append(f"{each.name}={source(getattr(value, each.name))}")
        return f"{type(value).__name__}({', '.join(given)})"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(source, value))}]"
    return repr(value)


def untimed(plan):
    """Two plans that are the same take different times to find."""
    return replace(plan, solve_seconds=0.0)


def answer(review):
    if review.reallocation is None:
        return review
    return replace(review, reallocation=replace(review.reallocation, plan=untimed(review.reallocation.plan)))


def view(loop):
    """All that a caller can see of a coordinator."""
    seen = {name: getattr(loop, name) for name in ("problem", "running", "waiting", "blocked", "done", "next_tick")}
    return seen | {"ready": loop.ready(), "plan": untimed(loop.plan)}


class LoopMachine(RuleBasedStateMachine):
    """`counts` gets the runs and the reports that were made, and how often each rare case came up."""

    def __init__(self, folder, counts, batch):
        super().__init__()
        self.path, self.counts, self.batch = folder / "cell.json", counts, batch
        self.loop, self.twin, self.twin_reports_left, self.refusals = None, None, 0, 0
        self.ready, self.offered, self.calls, self.kinds = [], {}, [], set()

    @initialize(policy=st.sampled_from(["paper", "assured"]), job_seed=seeds, task_seeds=st.tuples(*[seeds] * 3))
    def begin(self, policy, job_seed, task_seeds):
        self.job_seed = f"{self.batch} {job_seed}"
        rng = Random(self.job_seed)
        self.constraints = random_constraints(rng)
        self.team = team = random_team(rng, self.constraints)
        tasks = self.new_tasks(task_seeds, [], 0)
        absent = {agent.name: rng.choice([None, 0, 6, 40]) for agent in team.agents if rng.random() < 0.15}
        options = {"policy": policy, "absent": absent, "attempts": rng.randint(1, 3)}
        options["switching_cost"] = rng.choice([0, 0, 0.1])
        if policy == "paper":
            options |= {"smoothing": rng.choice([0, 0, 0.5]), "change_interval": rng.choice([None, None, 20])}
        self.counts.update([policy, *self.constraints])
        try:
            self.create(replace(team, tasks=tasks), options)
        except InfeasibleError:
            # Only a first plan has to meet every constraint, so the same tasks are legal when they arrive later.
            self.calls.clear()
            self.create(team, options)
            self.cell.add_tasks(tasks)
            self.report("add_tasks", tasks, time=0.0)
        if rng.random() < 0.6:
            self.start_all_that_is_ready(0)

    def create(self, problem, options):
        self.cell = CellModel(problem, options["policy"], options["attempts"], options["absent"])
        options = options | {"solver": "highs", "time_limit": 600}  # a busy machine must not change a plan
        self.calls.append(("loop = Coordinator", [problem], options))
        self.loop = Coordinator(problem, **options)
        self.check()

    def random(self, drawn):
        """Hypothesis often draws the same small seed again, which should not give the same values again."""
        return Random(f"{self.job_seed} {len(self.calls)} {drawn}")

    def new_tasks(self, task_seeds, known, time):
        tasks = []
        for place, drawn in enumerate(task_seeds):
            tasks.append(random_task(self.random((place, drawn)), self.constraints, self.team, [*known, *tasks], time))
        return tasks

    def time(self, delay):
        if delay == AT_NEXT_TICK:
            return self.cell.now if self.loop.next_tick is None else self.loop.next_tick
        return max(0.0, self.cell.now + delay)

    def report(self, kind, *arguments, time, stops=frozenset(), **keywords):
        """The model has heard it already, and `stops` is what it expects to be interrupted."""
        self.counts.update(["reports", kind])
        self.kinds.add(kind)
        if time < self.cell.now:
            self.counts["crossed"] += 1
        self.calls.append((f"loop.{kind}", [*arguments, time], keywords))
        self.cell.now = max(self.cell.now, time)
        review = getattr(self.loop, kind)(*arguments, time, **keywords)
        assert set(review.interrupted) == stops
        if self.twin_reports_left:
            self.twin_reports_left -= 1
            self.counts["answered by a twin"] += 1
            assert answer(getattr(self.twin, kind)(*arguments, time, **keywords)) == answer(review), "twin differs"
            assert view(self.twin) == view(self.loop), "twin differs"
        self.check()
        return review

    def check(self):
        loop, cell = self.loop, self.cell
        self.ready, waiting = loop.ready(), [row.name for row in loop.waiting]
        self.offered |= {(row.name, row.agents, row.supervisors): row for row in self.ready}
        assert {row.name: row.involved for row in loop.running} == {n: row.involved for n, row in cell.running.items()}
        assert sorted([*cell.running, *waiting, *loop.blocked]) == sorted(cell.unfinished)
        assert loop.done == (not cell.unfinished)
        assert cell.faults_of_ready(self.ready) == []
        next_tick = loop.next_tick
        assert next_tick is None or next_tick > cell.now
        assert cell.doable() <= set(waiting), "work that could be done is blocked"
        assert set(waiting) <= cell.worth_waiting_for(), "work waits for someone who is not coming"
        if waiting:
            assert self.ready or cell.running or next_tick is not None, "stalled"

    @precondition(lambda self: self.ready)
    @rule(delay=st.sampled_from([0, 0.25, -0.25]))
    def start_all_that_is_ready(self, delay):
        time = self.time(delay)
        for row in self.ready:
            self.start(row, row, time)

    @precondition(lambda self: self.ready)
    @rule(number=picks, delay=delays)
    def start_by_row(self, number, delay):
        row = pick(self.ready, number)
        self.start(row, row, self.time(delay))

    @precondition(lambda self: self.ready)
    @rule(number=picks, delay=delays)
    def start_by_name(self, number, delay):
        row, time, next_tick = pick(self.ready, number), self.time(delay), self.loop.next_tick
        if next_tick is not None and time >= next_tick:  # from then on another row may be the one that is ready
            time = self.cell.now
        self.counts["start by name"] += 1
        self.start(row.name, row, time)

    def stale_rows(self, time):
        current = {(row.name, row.agents, row.supervisors) for row in self.ready}
        return [row for key, row in self.offered.items() if key not in current and self.cell.may_start(row, time)]

    @precondition(lambda self: self.stale_rows(self.time(-0.5)))
    @rule(number=picks, delay=delays)
    def start_a_stale_row(self, number, delay):
        time = self.time(delay)
        if not self.stale_rows(time):  # they are legal only as reports that cross with a leave
            time = self.time(-0.5)
        row = pick(self.stale_rows(time), number)
        self.counts["stale row"] += 1
        self.start(row, row, time)

    def start(self, given, row, time):
        self.report("start", given, time=time, stops=self.cell.start(row, time))

    @precondition(lambda self: self.cell.running)
    @rule(number=picks, delay=delays)
    def finish_unmeasured(self, number, delay):
        row = pick(self.cell.running.values(), number)
        self.finish(row.name, row, max(row.start, self.time(delay)), {})

    @precondition(lambda self: self.cell.running)
    @rule(number=picks, delay=delays, drawn=seeds)
    def finish_measured(self, number, delay, drawn):
        row, time = pick(self.cell.running.values(), number), self.time(delay)
        if row.name in self.cell.broken_off:  # an end before this start would be that of the earlier attempt
            time = max(time, row.start)
        self.finish(row, row, time, self.measurements(row, drawn))

    @precondition(lambda self: self.ready)
    @rule(number=picks, delay=st.sampled_from([0, 3, 12]), drawn=seeds)
    def do_a_task(self, number, delay, drawn):
        """With this rule a run gets on with its job, even where Hypothesis has left the others out."""
        row = pick(self.ready, number)
        self.start(row, row, self.cell.now)
        self.finish(row.name, self.cell.running[row.name], self.time(delay), self.measurements(row, drawn))

    @precondition(lambda self: self.cell.crossing_ends())
    @rule(number=picks, drawn=seeds)
    def finish_what_was_broken_off(self, number, drawn):
        row = pick(self.cell.crossing_ends(), number)
        self.counts["end after a break-off"] += 1
        self.finish(row, row, row.end, self.measurements(row, drawn))

    def measurements(self, row, drawn):
        rng = self.random(drawn)
        measured = {"quality": rng.choice([None, 0.0, 0.5, 0.5, 0.75, 1.0])}
        if row.supervisors and rng.random() < 0.6:
            measured |= {"intervened": True, "found": rng.choice([None, 0.0, 0.6])}
            self.counts["intervention"] += 1
        if rng.random() < 0.5:
            measured["workload"] = {agent: rng.choice([0.0, 0.3, 2.0]) for agent in row.involved}
        return measured

    def finish(self, given, row, time, measured):
        stops = self.cell.finish(row, time, measured.get("quality"))
        self.report("finish", given, time=time, stops=stops, **measured)

    @precondition(lambda self: self.cell.running)
    @rule(number=picks, delay=delays, by_name=st.booleans())
    def fail(self, number, delay, by_name):
        row, time = pick(self.cell.running.values(), number), self.time(delay)
        self.report("fail", row.name if by_name else row, time=time, stops=self.cell.break_off([row.name], time))

    @precondition(lambda self: self.cell.acceptable)
    @rule(number=picks, delay=delays)
    def accept(self, number, delay):
        name = pick(self.cell.acceptable, number)
        self.cell.accept(name)
        self.report("accept", name, time=self.time(delay))

    @rule(delay=delays, then=st.sampled_from(["nothing", "start", "load"]))
    def tick(self, delay, then):
        time, next_tick, was_ready = self.time(delay), self.loop.next_tick, {row.name for row in self.ready}
        review = self.report("tick", time=time)
        if review.reallocation is None and (next_tick is None or time < next_tick - 1e-6):
            assert was_ready or not self.ready, "work got ready before next_tick"
        if then == "start":
            self.start_all_that_is_ready(0)
        elif then == "load":  # what is cached and not saved shows most when only the clock has moved
            self.save_and_load()

    @precondition(lambda self: len(self.cell.unfinished) < MOST_OPEN_TASKS)
    @rule(task_seeds=st.lists(seeds, min_size=1, max_size=2), delay=delays)
    def add_tasks(self, task_seeds, delay):
        time = self.time(delay)
        tasks = self.new_tasks(task_seeds, self.cell.tasks.values(), time)
        self.cell.add_tasks(tasks)
        self.report("add_tasks", tasks, time=time)

    @precondition(lambda self: self.cell.present and self.cell.unfinished)
    @rule(number=picks, delay=delays, length=st.sampled_from([None, 0, 5, 30]))
    def leave(self, number, delay, length):
        agent, time = pick(self.leavers(), number), self.time(delay)
        back_at = None if length is None else time + length
        self.report("leave", agent, time=time, stops=self.cell.leave(agent, time, back_at), back_at=back_at)

    @precondition(lambda self: self.cell.running and self.cell.present)
    @rule(number=picks, length=st.sampled_from([0, 5]), delay=st.sampled_from([12, 40, AT_NEXT_TICK]))
    def leave_during_a_long_task(self, number, length, delay):
        """No tick comes meanwhile, so it is the finish that brings the time at which the agent is given up on."""
        self.leave(number, 0, length)
        if self.cell.running:
            self.finish_unmeasured(number, delay)

    @precondition(lambda self: self.cell.absent)
    @rule(number=picks, delay=delays)
    def join(self, number, delay):
        agent = pick(self.cell.absent, number)
        self.cell.join(agent)
        self.report("join", agent, time=self.time(delay))

    @precondition(lambda self: self.cell.present and self.cell.unfinished)
    @rule(
        number=picks,
        delay=delays,
        notice=st.sampled_from([0, 3, 15, -20]),
        length=st.sampled_from([None, None, 0, 5, 30]),
    )
    def announce_leave(self, number, delay, notice, length):
        time = self.time(delay)
        leaves_at = max(0.0, time + notice)
        self.announce(pick(self.leavers(), number), time, leaves_at, None if length is None else leaves_at + length)

    def leavers(self):
        """Those who are here, and again for each task that waits for them, as a leave matters most to the plan then."""
        needed = [agent for row in self.loop.waiting for agent in row.involved if agent not in self.cell.absent]
        return [*needed, *needed, *self.cell.present]

    def announcers(self):
        return [agent for agent in self.cell.present if agent in self.cell.announced]

    @precondition(announcers)
    @rule(number=picks, delay=delays)
    def take_an_announcement_back(self, number, delay):
        self.counts["announcement taken back"] += 1
        self.announce(pick(self.announcers(), number), self.time(delay), None, None)

    @precondition(announcers)
    @rule(number=picks)
    def leave_as_announced(self, number):
        agent = pick(self.announcers(), number)
        time = max(self.cell.now, self.cell.announced[agent][0])
        self.report("leave", agent, time=time, stops=self.cell.leave(agent, time, None))

    def announce(self, agent, time, leaves_at, back_at):
        self.cell.announce_leave(agent, leaves_at, back_at)
        self.report("announce_leave", agent, time=time, leaves_at=leaves_at, back_at=back_at)

    @precondition(lambda self: self.cell.unfinished and self.refusals < MOST_REFUSALS)
    @rule(number=picks, agent_number=picks, delay=delays, is_refusal=st.booleans())
    def refuse_or_rule_out(self, number, agent_number, delay, is_refusal):
        name, time = pick(self.cell.unfinished, number), self.time(delay)
        self.refusals += 1
        if is_refusal:
            human = pick(self.team.humans, agent_number)
            self.report("refuse", name, human, time=time, stops=self.cell.refuse(name, human, time))
        else:
            agent = pick(self.cell.agents, agent_number)
            self.report("rule_out", name, agent, time=time, stops=self.cell.rule_out(name, agent, time))

    @precondition(lambda self: not self.twin_reports_left)
    @rule()
    def save_and_load(self):
        self.counts["loads"] += 1
        self.calls += [("loop.save", [self.path.name], {}), ("twin = Coordinator.load", [self.path.name], {})]
        self.loop.save(self.path)
        self.twin, self.twin_reports_left = Coordinator.load(self.path), TWIN_REPORTS
        assert view(self.twin) == view(self.loop), "twin differs"

    def teardown(self):
        # Hypothesis also calls this after a failure, and when it drops a run half-way.
        is_whole = self.loop is not None and sys.exc_info()[0] is None
        try:
            if is_whole:
                # Hypothesis begins each batch with a few of the simplest runs, which would flatter the count.
                is_varied = len(self.kinds) > 1
                self.work_to_the_end()
                self.counts["runs" if is_varied else "runs with one kind of report"] += 1
        finally:
            if sys.exc_info()[0] is not None:
                note(self.script())

    def work_to_the_end(self):
        """A client that does as it is told and ticks only at `next_tick`. Nobody who is away comes back."""
        cell, loop = self.cell, self.loop
        for _ in range(MOST_CLOSING_STEPS):
            if self.ready:
                self.start(self.ready[0], self.ready[0], cell.now)
                continue
            if not loop.running and not loop.waiting:
                return  # `check` has just seen that none of the blocked work could be done
            first = min(loop.running, key=lambda row: row.end, default=None)
            if first is None or (loop.next_tick is not None and loop.next_tick < first.end):
                self.report("tick", time=loop.next_tick)
            else:
                row = cell.running[first.name]
                self.finish(row.name, row, max(cell.now, first.end), self.measurements(row, 0))
        raise AssertionError("the job never ends")

    def script(self):
        lines = ["from cosim import *"]
        for call, arguments, keywords in self.calls:
            given = [*map(source, arguments), *(f"{key}={source(value)}" for key, value in keywords.items())]
            lines.append(f"{call}({', '.join(given)})")
        return "\n".join(lines)


def run_machine(runs, first_seed, *, shrink=True, full_searches=False):
    """Returns how often each thing happened. It raises the first failure, and the same seed gives the same runs."""
    counts, phases = Counter(), [Phase.generate, Phase.shrink] if shrink else [Phase.generate]
    chosen = settings(
        max_examples=BATCH,
        stateful_step_count=STEPS,
        phases=phases,
        derandomize=False,
        database=None,
        deadline=None,
        report_multiple_bugs=False,
        suppress_health_check=list(HealthCheck),
    )
    with TemporaryDirectory() as folder, ExitStack() as patches:
        if not full_searches:
            for constant, value in BRIEF_SEARCHES.items():
                patches.enter_context(patch(constant, value))
        batches = count()
        while counts["runs"] < runs:
            batch = f"{first_seed} {next(batches)}"
            seeded = seed(batch)(lambda batch=batch: LoopMachine(Path(folder), counts, batch))
            run_state_machine_as_test(seeded, settings=chosen)
    return counts
