"""A shift of 2,000 tasks that arrive in batches of ten, with 60 open at a time."""

import gc
import random
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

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
    def __init__(self, seed, policy, count, skipped=0, profiles=()):
        # More than are measured, so that the last hundred have as many open as the first.
        self._whole, self._tasks = all_tasks(seed, count + OPEN + BATCH)
        names = {task.name for task in self._tasks[skipped:]}
        self._tasks = [among(task, names) for task in self._tasks[skipped:]]
        self.loop = cosim.Coordinator(
            replace(self._whole, tasks=self._tasks[:OPEN]), policy=policy, time_limit=2.0, profiles=profiles
        )
        self._rng, self._arrived, self._ends, self._now = random.Random(seed), OPEN, {}, 0.0
        self.done, self.seconds, self.told = 0, [], 0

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
        self.told += bool(review.reallocation and {*review.reallocation.affected} & {*self._whole.humans})
        return review


def report_times(seed, share):
    """Starts take no planning, and are left out so that they do not flatter the percentile."""
    met, count = True, 100 * max(2, round(TASKS * share / 100))
    for policy in ("paper", "assured"):
        old = Shift(seed, policy, count)
        while old.done < count - 100:
            old.finish_one()
        # Two new shifts do the same tasks in turns with it: one from nothing, and one with all that it has learned.
        with tempfile.TemporaryDirectory() as folder:
            # From a copy: making a profile fills caches, which would hide what the last hundred add.
            old.loop.save(saved := Path(folder, "shift.json"))
            cosim.Coordinator.load(saved).save_profile(profile := Path(folder, "learned.json"))
            cold, warm = (Shift(seed, policy, count, count - 100, known) for known in ([], [profile]))
        reports, ends = len(old.seconds), {old: count, cold: 100, warm: 100}
        held = {each: held_bytes(each.loop) for each in ends}
        while unfinished := [each for each, end in ends.items() if each.done < end]:
            for each in unfinished:
                each.finish_one()
        late, early, _ = (held_bytes(each.loop) - before for each, before in held.items())
        last, first, informed = (1e3 * np.mean(each) for each in (old.seconds[reports:], cold.seconds, warm.seconds))
        median, high, most = 1e3 * np.percentile(old.seconds, (50, 95, 100))
        print(
            f"{policy}: {len(old.seconds)} reports, of which {old.told} change a person's work; {median:.0f} ms at the "
            f"median, {high:.0f} ms at the 95th percentile, {most:.0f} ms at most. The last hundred tasks take "
            f"{last:.1f} ms a report and add {late / 1e3:.0f} kB. As a first hundred they take {first:.1f} ms and add "
            f"{early / 1e3:.0f} kB, or {informed:.1f} ms with its profile. {held_bytes(old.loop) / 1e6:.1f} MB in all",
            flush=True,
        )
        met &= high < 1e3 * MOST_SECONDS and last <= MOST_GROWTH * first and late <= MOST_GROWTH * early
    return met
