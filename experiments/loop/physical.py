"""The assembly in physics, under the paper's policy and the assured one."""

import tempfile
from statistics import fmean

import cosim
from experiments.loop.pooling import difference, each, shown

MOST_TIME = 1.1


def run(seed, policy, sim):
    with tempfile.TemporaryDirectory() as folder:
        result = cosim.run_scene(seed=seed, policy=policy, sim=sim, launch=sim == "coppelia", out=folder)
    plan_changes = [row for row in result.reallocation_table().records if row["changes"]]
    return {
        "completed": result.status == "completed",
        "below the minimum": len(result.below_minimum),
        "collisions": result.summary["collisions"],
        "reworks": len(result.reworks),
        "supervised": sum(bool(task.supervisors) for task in result.tasks),
        "re-allocations": len(result.summary["reallocations"]),
        "changes of plan": len(plan_changes),
        "seconds": result.makespan,
        "message": result.summary["message"],
    }


def compare(seeds, sim, policies):
    runs = {policy: each(run, [(seed, policy, sim) for seed in seeds]) for policy in policies}
    for policy, results in runs.items():
        counts = ", ".join(f"{key} {sum(r[key] for r in results)}" for key in list(results[0])[:-2])
        print(f"{policy}, {len(seeds)} runs: {counts}; {fmean(r['seconds'] for r in results):.1f} s on average")
        for seed, result in zip(seeds, results, strict=True):
            if not result["completed"] or result["collisions"]:
                print(f"  seed {seed}: {result['message']}, {result['collisions']} collisions")
    assured, paper = ([result["seconds"] for result in runs[policy]] for policy in ("assured", "paper"))
    worst = max(ours / theirs for ours, theirs in zip(assured, paper, strict=True))
    ratio = sum(assured) / sum(paper)
    print(f"assured takes {ratio:.3f} of paper's time ({shown(difference(assured, paper))} s), at worst {worst:.3f}")
    clean = all(r["completed"] and not r["below the minimum"] and not r["collisions"] for r in runs["assured"])
    return clean and ratio <= MOST_TIME


def in_mujoco(seed, share):
    return compare(range(seed, seed + round(100 * share)), "mujoco", ("assured", "paper"))


def in_coppelia(seed, share):
    return compare(range(seed, seed + max(2, round(5 * share))), "coppelia", ("assured", "paper"))
