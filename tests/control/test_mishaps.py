"""A seeded property: whatever a cell throws at the loop, no task is lost or done twice and no agent has two at once."""

import json
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from itertools import combinations
from unittest.mock import patch

import pytest
from hypothesis import assume, given, settings, strategies as st

from cosim import Coordinator, InfeasibleError, InputError, UnavailableError
from cosim.model.modes import make_mode
from cosim.planning.planner import Planner
from tests.problems import problems

SEEN = Counter()


class Cell:
    """It keeps its own books, and holds every answer against them."""

    def __init__(self, loop, whole, to_come, absent, random, path):
        self.loop, self.whole, self.to_come, self.absent = loop, whole, to_come, absent
        self.random, self.path = random, path
        self.now, self.mishaps_left = 0.0, 12
        self.running, self.done, self.sent, self.refused, self.shortfalls = {}, {}, [], set(), None

    def report(self, method, *arguments, **keywords):
        """Now and then the solver fails first, which must leave no trace."""
        if self.random.random() < 0.2:
            before, review = self.saved(), None
            with patch.object(Planner, "plan", side_effect=UnavailableError("lost")), suppress(UnavailableError):
                review = getattr(self.loop, method)(*arguments, **keywords)
            if review:
                return self.heard(review)
            SEEN["solver error"] += 1
            assert self.saved() == before
        return self.heard(getattr(self.loop, method)(*arguments, **keywords))

    def heard(self, review):
        for name in review.interrupted:
            del self.running[name]
        self.shortfalls = review.shortfalls
        assert {row.name: row.involved for row in self.loop.running} == {n: r.involved for n, r in self.running.items()}
        assert all(self.absent.isdisjoint(row.involved) for row in self.running.values())
        return review

    def saved(self):
        self.loop.save(self.path)
        return self.path.read_text()

    def can_start(self, row):
        busy = {agent for other in self.running.values() for agent in other.involved}
        free = (busy | self.absent).isdisjoint(row.involved) and self.whole.apart[row.name].isdisjoint(self.running)
        willing = self.refused.isdisjoint((row.name, agent) for agent in row.involved)
        is_next = row.name not in {*self.running, *self.done} and self.done.keys() >= {
            *self.whole.by_name[row.name].after
        }
        return free and willing and is_next

    def start(self, row):
        self.running[row.name] = replace(row, start=self.now)
        self.report("start", row, self.now)

    def dispatch(self):
        for row in self.sent:  # their starts were held up, and the plan may have changed since
            if self.can_start(row) and row.name not in self.loop.blocked:
                SEEN["stale row"] += row.involved not in [r.involved for r in self.loop.ready() if r.name == row.name]
                self.start(row)
            elif self.absent.isdisjoint(row.involved):
                with pytest.raises(InputError):
                    self.loop.start(row, self.now)
        self.sent = []
        for row in self.loop.ready():
            assert self.can_start(row)
            quality = make_mode(
                self.loop.problem, self.loop.problem.by_name[row.name], row.agents, row.supervisors
            ).quality
            assert self.shortfalls is None or quality >= self.shortfalls.get(row.name, self.whole.min_quality) - 1e-9
            if self.mishaps_left and self.random.random() < 0.25:
                self.sent.append(row)
            else:
                self.start(row)

    def finish(self, row=None):
        random = self.random
        row = row or self.running.pop(random.choice(sorted(self.running)))
        time = max(row.start, self.now - random.choice([0, 0, 0.4]))
        SEEN["crossed time"] += time < self.loop._record.now
        review = self.report(
            "finish",
            row,
            time,
            quality=random.choice([None, 0, 0.5, 1]),
            intervened=bool(row.supervisors) and random.random() < 0.5,
            workload={agent: random.choice([0, 0.3, 2]) for agent in row.involved},
        )
        SEEN["rework"] += row.name in review.reworks
        if row.name in self.loop.blocked and row.name not in review.reworks:
            SEEN["given up"] += 1
            assert row.name in self.report("accept", row.name, self.now).below_minimum
        if row.name not in review.reworks:
            assert row.name not in self.done
            self.done[row.name] = replace(row, end=time)
        with pytest.raises(InputError):
            self.loop.finish(row, self.now)

    def tasks(self):
        self.report("add_tasks", [self.to_come.pop(0)], self.now)

    def join(self):
        self.absent.remove(agent := self.random.choice(sorted(self.absent)))
        self.report("join", agent, self.now)

    def leave(self):
        agent = self.random.choice([each.name for each in self.whole.agents if each.name not in self.absent])
        theirs = [row for row in self.running.values() if agent in row.involved]
        self.absent.add(agent)
        self.report("leave", agent, self.now, back_at=self.random.choice([None, self.now + 5]))
        if theirs and self.random.random() < 0.5:
            SEEN["finish after leave"] += 1
            self.finish(theirs[0])

    def refuse(self):
        unfinished = [task.name for task in self.loop.problem.tasks if task.name not in self.done]
        self.refused.add(refusal := (self.random.choice(unfinished), self.random.choice(self.whole.humans)))
        self.report("refuse", *refusal, self.now)

    def fail(self):
        name = self.random.choice(sorted(self.running))
        assert self.report("fail", name, self.now).interrupted == (name,)

    def tick(self):
        self.now += self.random.choice([0, 1000])
        SEEN["overdue"] += bool(self.report("tick", self.now).overdue)

    def too_late(self):
        self.report("tick", self.now + 2)
        self.now, before = self.now + 2, self.saved()
        with pytest.raises(InputError, match="before the last report"):
            self.loop.finish(min(self.running), self.now - 2)
        assert self.saved() == before

    def restart(self):
        text, old = self.saved(), self.loop
        self.loop = Coordinator.load(self.path)
        assert json.loads(self.saved()) == json.loads(text)
        assert self.loop.ready() == old.ready()
        assert self.loop.plan == old.plan

    def step(self):
        self.dispatch()
        self.now += self.random.choice([0, 0.3, 20])
        steps, mishaps = [], [self.tick, self.restart]
        if self.running:
            steps += [self.finish] * 4
            mishaps += [self.fail, self.too_late]
        if self.to_come:
            steps.append(self.tasks)
        if self.absent:
            steps.append(self.join)
        if len(self.absent) < len(self.whole.agents):
            mishaps += [self.leave] * 2
        if self.whole.humans and not self.loop.done:
            mishaps.append(self.refuse)
        if not steps and not self.sent:
            return False
        step = self.random.choice(steps if steps and not self.mishaps_left else steps + mishaps)
        self.mishaps_left -= step in mishaps and self.mishaps_left > 0
        step()
        return True


def play(solver, policy, whole, random, path):
    by_age = sorted(whole.tasks, key=lambda task: task.name)
    cut = random.randint(1, len(by_age))
    absent = {agent.name for agent in whole.agents if random.random() < 0.15}
    options = {"switching_cost": random.choice([0, 0.1]), "attempts": random.choice([1, 2, 3])}
    options |= {"smoothing": random.choice([0, 0.5])} if policy == "paper" else {}
    first = replace(whole, tasks=by_age[:cut], method=random.choice(["auto", "milp"]))
    try:
        loop = Coordinator(first, solver=solver, absent=absent, policy=policy, **options)
    except InfeasibleError:
        assume(False)
    cell = Cell(loop, whole, by_age[cut:], absent, random, path)
    while cell.step():
        pass
    assert sorted([*cell.done, *cell.loop.blocked]) == sorted(whole.by_name)
    assert cell.loop.done == (not cell.loop.blocked)
    assert cell.refused or not cell.loop.blocked
    for a, b in combinations(cell.done.values(), 2):
        if {*a.involved} & {*b.involved} or b.name in whole.apart[a.name]:
            assert a.end <= b.start or b.end <= a.start


@pytest.mark.parametrize("policy", ["paper", "assured"])
@pytest.mark.long
def test_no_task_is_lost_or_done_twice_and_no_agent_has_two_at_once(solver, policy, tmp_path):
    @given(problems(max_tasks=8), st.randoms(use_true_random=True))
    @settings(max_examples=40)
    def holds(whole, random):
        play(solver, policy, whole, random, tmp_path / "loop.json")

    SEEN.clear()
    holds()
    wanted = {"solver error", "stale row", "crossed time", "finish after leave", "overdue"}
    assert wanted | ({"rework", "given up"} if policy == "assured" else set()) <= set(+SEEN)
