"""A shift of 2,000 tasks that arrive in batches of ten, with 60 open at a time."""

import gc
import random
import sys
import time
from dataclasses import replace

import numpy as np

import cosim
from cosim.model.task import among
from experiments.planning.generators import mixed

TASKS, OPEN, BATCH, GROUPS = 2000, 60, 10, 15
MOST_SECONDS, MOST_GROWTH = 0.1, 1.15
"""The second allows for the noise in a mean of a hundred reports."""


def all_tasks(seed, count):
    """Those of a mixed problem, in few enough groups that each comes back all through the shift."""
    whole = mixed(count, robots=4, humans=2, seed=seed)
    tables = ("quality", "workload", "supervision_quality", "supervision_workload")
    models = list({task.group: task for task in whole.tasks}.values())[:GROUPS]
    alike = [models[int(task.group[1:]) % len(models)] for task in whole.tasks]
    tasks = [
        replace(t, **{key: getattr(m, key) for key in ("group", *tables)})
        for t, m in zip(whole.tasks, alike, strict=True)
    ]
    return whole, tasks


def held_bytes(root):
    """Of all the data that it can reach."""
    seen, stack, total = set(), [root], 0
    while stack:
        thing = stack.pop()
        if id(thing) not in seen and not isinstance(thing, type | type(sys) | type(held_bytes)):
            seen.add(id(thing))
            total += sys.getsizeof(thing)
            stack += gc.get_referents(thing)
    return total


class Shift:
    def __init__(self, seed, policy, count, skipped=0):
        # More than are measured, so that the last hundred have as many open as the first.
        self._whole, self._tasks = all_tasks(seed, count + OPEN + BATCH)
        names = {task.name for task in self._tasks[skipped:]}
        self._tasks = [among(task, names) for task in self._tasks[skipped:]]
        self.loop = cosim.Coordinator(replace(self._whole, tasks=self._tasks[:OPEN]), policy=policy, time_limit=2.0)
        self._rng, self._arrived, self._ends, self._now = random.Random(seed), OPEN, {}, 0.0
        self.done, self.seconds, self.changed, self.told = 0, [], [], 0

    def finish_one(self):
        loop, rng, whole = self.loop, self._rng, self._whole
        for row in loop.ready():
            loop.start(row, self._now)
            seconds = max(whole.by_name[row.name].duration[agent] for agent in row.agents)
            self._ends[row] = self._now + seconds * rng.lognormvariate(0, 0.1)
        self._now = self._ends.pop(row := min(self._ends, key=self._ends.get))
        quality = min(1.0, rng.gauss(0.87, 0.05))
        corrected = quality < whole.min_quality and bool(row.supervisors)
        measured = {"quality": 0.95, "found": quality, "intervened": True} if corrected else {"quality": quality}
        review = self._timed(loop.finish, row, **measured, workload={a: rng.uniform(0.6, 0.9) for a in row.involved})
        if row.name in loop.blocked:
            self._timed(loop.accept, row.name)
        self.done += row.name not in review.reworks
        if self._arrived - self.done <= OPEN - BATCH:
            self._timed(loop.add_tasks, self._tasks[self._arrived : self._arrived + BATCH])
            self._arrived += BATCH

    def _timed(self, call, subject, **measured):
        began = time.perf_counter()
        review = call(subject, self._now, **measured)
        self.seconds.append(time.perf_counter() - began)
        self.changed.append(review.reallocation is not None)
        self.told += bool(review.reallocation and {*review.reallocation.affected} & {*self._whole.humans})
        return review


def report_times(seed, share):
    """Starts take no planning, and are left out so that they do not flatter the percentile."""
    met, count = True, 100 * max(2, round(TASKS * share / 100))
    for policy in ("paper", "assured"):
        old = Shift(seed, policy, count)
        while old.done < count - 100:
            old.finish_one()
        # A new shift begins with the same tasks, in turns with the old one, so that only their age differs.
        new, reports = Shift(seed, policy, count, skipped=count - 100), len(old.seconds)
        held = [held_bytes(each.loop) for each in (new, old)]
        while old.done < count or new.done < 100:
            for each, end in ((old, count), (new, 100)):
                if each.done < end:
                    each.finish_one()
        early, late = (held_bytes(each.loop) - before for each, before in zip((new, old), held, strict=True))
        first, last = np.mean(new.seconds), np.mean(old.seconds[reports:])
        # A report that brings a new plan takes longer, and how many do is chance, so like is held against like.
        growth = max(
            np.mean([s for s, c in zip(old.seconds[reports:], old.changed[reports:], strict=True) if c == kind])
            / np.mean([s for s, c in zip(new.seconds, new.changed, strict=True) if c == kind])
            for kind in (True, False)
        )
        median, high, most = 1e3 * np.percentile(old.seconds, (50, 95, 100))
        print(
            f"{policy}: {len(old.seconds)} reports, of which {old.told} change a person's work; {median:.0f} ms at the "
            f"median, {high:.0f} ms at the 95th percentile, {most:.0f} ms at most; the first hundred tasks take "
            f"{1e3 * first:.1f} ms a report and add {early / 1e3:.0f} kB, the last {1e3 * last:.1f} ms and "
            f"{late / 1e3:.0f} kB; {held_bytes(old.loop) / 1e6:.1f} MB in all. New plans: "
            f"{sum(new.changed)} and {sum(old.changed[reports:])}; like for like the ratio is {growth:.2f}",
            flush=True,
        )
        met &= high < 1e3 * MOST_SECONDS and growth <= MOST_GROWTH and late <= MOST_GROWTH * early
    return met
