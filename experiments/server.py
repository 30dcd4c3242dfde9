"""How long `cosim serve` takes to answer a report, with 20 agents and 60 open tasks. Exits 1 if too long."""

import argparse
import random
import sys
import tempfile
import time
from itertools import count
from pathlib import Path

import numpy as np

from tests.server.served import Served

_OPEN, _MOST_MS = 60, 150


def shift(policy, seed, reports):
    rng, numbers, robots = random.Random(seed), count(), [f"r{n}" for n in range(16)]
    humans = [f"h{n}" for n in range(4)]

    def task():
        number, able = next(numbers), rng.sample(robots, 6) + rng.sample(humans, 2)
        after = [f"t{number - rng.randint(1, min(number, 20))}"] if number and rng.random() < 0.4 else []
        duration = {agent: rng.randint(20, 60) for agent in able}
        return {"name": f"t{number}", "group": f"g{rng.randrange(6)}", "duration": duration, "after": after}

    def group():
        quality = {robot: round(rng.uniform(0.7, 1), 2) for robot in robots}
        return {
            "quality": quality,
            **{key: dict.fromkeys(humans, 0.9) for key in ("workload", "supervision_quality", "supervision_workload")},
        }

    agents = [{"name": name, "kind": "robot" if name in robots else "human"} for name in robots + humans]
    job = {
        "min_quality": 0.8,
        "agents": agents,
        "groups": {f"g{n}": group() for n in range(6)},
        "tasks": [task() for _ in range(_OPEN)],
    }
    times = {"start": [], "finish": [], "tasks": []}
    with (
        tempfile.TemporaryDirectory() as folder,
        Served(Path(folder), job, "--policy", policy, "--time-limit", 2) as server,
    ):
        while sum(map(len, times.values())) < reports:
            state = server.state
            if len(state["running"]) + len(state["waiting"]) <= _OPEN - 5:
                kind, path, body = "tasks", "tasks", {"tasks": [task() for _ in range(5)]}
            elif state["ready"]:
                kind, path, body = "start", f"tasks/{state['ready'][0]['name']}/start", state["ready"][0]
            else:
                name = min(state["running"], key=lambda row: row["end"])["name"]
                kind, path, body = "finish", f"tasks/{name}/finish", {"quality": min(1, rng.gauss(0.92, 0.07))}
            began = time.perf_counter()
            server.post(path, body)
            times[kind].append(1000 * (time.perf_counter() - began))
            time.sleep(rng.uniform(0, 0.04))  # which lets the server's own ticks come in between
    whole = np.percentile([each for own in times.values() for each in own], 95)
    kinds = "; ".join(f"{kind} {np.median(own):.0f} and {np.percentile(own, 95):.0f}" for kind, own in times.items())
    print(f"{policy}: {whole:.0f} ms at the 95th percentile of {reports} reports. Median and 95th by kind: {kinds}")
    return whole


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=17000)
    parser.add_argument("--reports", type=int, default=400)
    arguments = parser.parse_args()
    return int(max(shift(policy, arguments.seed, arguments.reports) for policy in ("paper", "assured")) > _MOST_MS)


if __name__ == "__main__":
    sys.exit(main())
