"""A shift of 2,000 tasks that arrive in batches of ten, with 60 open at a time."""

import gc
import random
import sys
import time
from dataclasses import replace

import numpy as np

import cosim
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


def shift(seed, policy, count):
    """The seconds of each call with the count of tasks done by then, and the bytes held after every hundred."""
    # More than are measured, so that the last hundred have as many open as the first.
    whole, tasks = all_tasks(seed, count + OPEN + BATCH)
    loop = cosim.Coordinator(replace(whole, tasks=tasks[:OPEN]), policy=policy, time_limit=2.0)
    rng, arrived, done, ends, calls, held = random.Random(seed), OPEN, 0, {}, [], {0: held_bytes(loop)}

    def timed(call, *arguments, **measured):
        began = time.perf_counter()
        review = call(*arguments, **measured)
        calls.append((done, call.__name__, time.perf_counter() - began))
        return review

    now = 0.0
    while done < count:
        for row in loop.ready():
            loop.start(row, now)
            task = whole.by_name[row.name]
            ends[row] = now + max(task.duration[agent] for agent in row.agents) * rng.lognormvariate(0, 0.1)
        now = ends.pop(row := min(ends, key=ends.get))
        quality = min(1.0, rng.gauss(0.87, 0.05))
        corrected = quality < whole.min_quality and bool(row.supervisors)
        measured = {"quality": 0.95, "found": quality, "intervened": True} if corrected else {"quality": quality}
        review = timed(loop.finish, row, now, **measured, workload={a: rng.uniform(0.6, 0.9) for a in row.involved})
        if row.name in loop.blocked:
            timed(loop.accept, row.name, now)
        if row.name not in review.reworks:
            done += 1
            held |= {done: held_bytes(loop)} if done % 100 == 0 else {}
        if arrived - done <= OPEN - BATCH:
            timed(loop.add_tasks, tasks[arrived : arrived + BATCH], now)
            arrived += BATCH
    return calls, held


def report_times(seed, share):
    met, count = True, 100 * max(2, round(TASKS * share / 100))
    for policy in ("paper", "assured"):
        calls, held = shift(seed, policy, count)
        seconds = [each for _, _, each in calls]
        first, last = (np.mean([s for done, _, s in calls if low <= done < low + 100]) for low in (0, count - 100))
        early, late = held[100] - held[0], held[count] - held[count - 100]
        median, high, most = np.percentile(seconds, (50, 95, 100))
        print(
            f"{policy}: {len(calls)} reports, {1e3 * median:.0f} ms at the median, {1e3 * high:.0f} ms at the 95th "
            f"percentile, {1e3 * most:.0f} ms at most; the first hundred tasks take {1e3 * first:.1f} ms a report and "
            f"add {early / 1e3:.0f} kB, the last {1e3 * last:.1f} ms and {late / 1e3:.0f} kB; "
            f"{held[count] / 1e6:.1f} MB in all",
            flush=True,
        )
        met &= high < MOST_SECONDS and last <= MOST_GROWTH * first and late <= MOST_GROWTH * early
    return met
