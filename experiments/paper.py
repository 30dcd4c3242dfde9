"""Make our version of the paper's figures, and the studies that go beyond them, under runs/paper.

One campaign of 50 trials says little, so each study pools the trials of several seeds.
"""

import argparse
import shutil
from dataclasses import replace
from pathlib import Path

import cosim
from cosim.execution.run.without_physics import Disturbances
from cosim.reports.campaign import delta_after_each_task, rows
from cosim.studies.campaign import on_cores, summarise
from cosim.studies.trial import PAPER_READINGS, Design, Trials, named_policies

OUT = Path("runs", "paper")
STUDIES = {
    "reallocation": {},
    "protocol": {"protocol": "paper"},
    "variances": {"variances": True},
    "persistent": {"persistence": 1.0, "policies": ["oracle"]},
    "policies": {"policies": ["oracle", "always", "greedy", *(f"threshold={value}" for value in (0.05, 0.6, 5))]},
}


def study(name, seeds):
    # The plans are those of the method "milp", which only adds the solver's proof to each.
    problem, trials = replace(cosim.load_problem(), method="auto"), []
    shutil.rmtree(OUT / name, ignore_errors=True)  # or a campaign would go on from its stored trials
    for seed in seeds:
        result = cosim.run_campaign(problem, seed=seed, jobs=0, out=OUT / name / str(seed), **STUDIES[name])
        gain = result.summary["policies"]["reallocate"]["against_static"]["cost"]
        print(f"seed {seed}: reallocate less static {gain['difference']:+.3f} ± {gain['interval']:.3f}", flush=True)
        trials += result.trials
    header, *table = rows({"policies": summarise(trials), "is_the_papers_assembly": True})
    print(f"{len(trials)} trials pooled:", cosim.ResultTable.of(header, table), sep="\n")
    delta_after_each_task(trials).savefig(OUT / name / "delta.png", dpi=130)


def readings(seeds):
    """Each of the paper's readings by itself, and all but it, on 10 trials of each seed."""
    problem, policies = replace(cosim.load_problem(), method="auto"), named_policies(())
    choices = {f"only {one}": (one,) for one in PAPER_READINGS}
    choices |= {f"all but {one}": tuple(r for r in PAPER_READINGS if r != one) for one in PAPER_READINGS}
    for name, chosen in ({"none": ()} | choices | {"all": PAPER_READINGS}).items():
        design = Design(seeds[0], tuple(policies), "auto", 10, 0.15, 0.2, Disturbances(), readings=chosen)
        trials = list(on_cores(Trials(design, problem, policies), range(1, 10 * len(seeds) + 1), 0))
        static, reallocate = rows({"policies": summarise(trials), "is_the_papers_assembly": False})[1:]
        print(f"{name:20} static {static[1]}, reallocate {reallocate[1]}, difference {reallocate[2]}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("figures", nargs="+", choices=["setup", "allocation", "readings", *STUDIES])
    parser.add_argument("--seeds", type=int, nargs="+", default=range(201, 211))
    arguments = parser.parse_args()
    OUT.mkdir(parents=True, exist_ok=True)
    for name in arguments.figures:
        print(f"== {name}", flush=True)
        if name == "setup":
            print(cosim.check_scene(picture=OUT / "setup.png"))
        elif name == "allocation":
            problem = cosim.load_problem()
            cosim.plan_figure(problem, cosim.solve(problem)).savefig(OUT / "allocation.png", dpi=130)
        elif name == "readings":
            readings(arguments.seeds)
        else:
            study(name, arguments.seeds)


if __name__ == "__main__":
    main()
