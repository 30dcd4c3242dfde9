"""Hold the planner against the brute force on problems with tasks of no length.

The tests take a few. For many: `python -m tests.planning.agreement COUNT --seed N`, which exits 1 on a disagreement.
"""

import argparse
import sys
from collections import Counter

from cosim import InfeasibleError, solve
from tests.conditions import is_carried_out, least_cost, least_makespan, with_instants
from tests.solvers import INSTALLED


def disagreements(problem, solver, cost, makespan):
    """`cost` and `makespan` are the least there are, or None for a problem with no plan."""
    # With the method milp the solver has to give the proof, though cosim's own methods would settle most problems.
    for objective, method in (("cost", "milp"), ("makespan", "milp"), ("cost", "auto"), ("makespan", "auto")):
        about = f"{solver}, {objective}, {method}"
        try:
            plan = solve(problem, solver=solver, objective=objective, method=method, cores=1)
        except InfeasibleError as refusal:
            if cost is not None or "may exist" in str(refusal):
                yield f"{about}: {refusal}"
            return  # objective and method have no part in that proof
        found, least = (plan.cost, cost) if objective == "cost" else (plan.makespan, makespan)
        if least is None or abs(found - least) > 1e-6:
            yield f"{about}: {found}, where the brute force has {least}"
        elif not is_carried_out(problem, plan):
            yield f"{about}: the brute force does not accept the plan"
        elif plan.status != "optimal" or (method == "milp" and plan.proved_by != solver):
            yield f"{about}: {plan.status}, proved by {plan.proved_by}"


def case(seed):
    """A problem of three to five tasks, with its least cost and least makespan."""
    problem = with_instants(seed, 3 + seed % 3)
    return problem, least_cost(problem), least_makespan(problem)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", type=int)
    parser.add_argument("--seed", type=int, default=0, help="the first seed")
    parser.add_argument("--solver", action="append", choices=INSTALLED, help="by default all that are installed")
    arguments, tally = parser.parse_args(), Counter()
    for seed in range(arguments.seed, arguments.seed + arguments.count):
        problem, cost, makespan = case(seed)
        tally["infeasible" if cost is None else "feasible"] += 1
        for solver in arguments.solver or INSTALLED:
            faults = list(disagreements(problem, solver, cost, makespan))
            tally["disagreements" if faults else f"agree on {solver}"] += 1
            for fault in faults:
                print(f"seed {seed}, {fault}", flush=True)
    print(dict(tally))
    return 1 if tally["disagreements"] else 0


if __name__ == "__main__":
    sys.exit(main())
