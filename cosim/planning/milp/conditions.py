"""The side constraints, which go beyond the paper, with one function for each. The notation is `formulation`'s."""

import math
from collections import defaultdict
from functools import cache
from itertools import combinations, pairwise, permutations, product

from cosim.planning.milp.model import Model
from cosim.planning.milp.program import Literal, Terms, scaled, total
from cosim.planning.rules import Rules


def skills(model: Model) -> None:
    """For every set S of needed skills: sum of X_ij over the agents j with any of them >= sum of the needs in S."""
    for task in model.by_role:
        for having, need in task.roles.needs:
            model.program.at_least(total(c for c, role in task.x.items() if having >> role.agent & 1), need)


def lags(model: Model, rules: Rules) -> None:
    """min <= start_k - end_i <= max."""
    for task, each in enumerate(rules.min_lags):
        for earlier, least in each:
            model.program.at_least(model.gap(earlier, task), model.units(least))
    for earlier, task, most in rules.max_lags:
        _at_most(model, model.gap(earlier, task), most)


def deadlines(model: Model, rules: Rules) -> None:
    """end_i <= deadline_i; and start_i <= its latest, where a maximum lag runs from a task that has begun."""
    for columns, limits in ((model.end, rules.deadline), (model.start, rules.latest_start)):
        for column, limit in zip(columns, limits, strict=True):
            if limit < model.horizon:
                _at_most(model, [(column, 1.0)], limit)


def same_crew(model: Model, rules: Rules) -> None:
    """X_ij = X_kj for every agent j."""
    for tasks in rules.same_crew:
        for (a, b), agent in product(pairwise(tasks), range(model.instance.agents)):
            model.program.equal(model.modes[a].does(agent) + scaled(model.modes[b].does(agent), -1), 0.0)


def ranked_precedence(model: Model, rules: Rules) -> None:
    """rank_k >= rank_i + 1 if i precedes k, where set-ups or sequences depend on the order of tasks of no length."""
    if any(rules.setups) or rules.follower or rules.reserved:
        for task, predecessors in enumerate(model.instance.predecessors):
            for earlier in predecessors:
                model.ranks_after_if([], earlier, task)


def continuity(model: Model, rules: Rules) -> None:
    """If k continues i, any other task m of their crew has end_m <= start_i or start_m >= end_k."""
    instance, program = model.instance, model.program
    for agent, task in rules.reserved.items():
        for other in instance.users[agent]:
            if other != task:
                model.follows_if([(model.uses(other, agent), True)], task, other)
    for first, second in rules.follower.items():
        sides: dict[int, int] = {}
        for agent in range(instance.agents):
            if not (doing := model.modes[first].does(agent)):
                continue
            does = program.binary(f"does_{first}_{agent}")
            program.equal([*doing, (does, -1.0)], 0.0)
            apart = {first, second, *instance.ancestors[first], *instance.descendants[second]}
            for other in (each for each in instance.users[agent] if each not in apart):
                if other not in sides:
                    sides[other] = program.binary(f"ahead_{other}_{first}")
                both = [(does, True), (model.uses(other, agent), True)]
                model.follows_if([*both, (sides[other], True)], other, first)
                model.follows_if([*both, (sides[other], False)], second, other)


def setups(model: Model, rules: Rules) -> None:
    """start_k - end_i >= setup_j(g(i), g(k)), if k is the next task of agent j after i.

    Unless a task in between can shorten a set-up, that holds for any k after i, which needs far fewer binaries.
    """
    orders: dict[tuple[int, int], int] = {}
    for agent, table in enumerate(rules.setups):
        if table and _has_shortcut(model, rules, agent):
            _setups_in_sequence(model, rules, agent)
        elif table:
            _setups_by_pair(model, rules, agent, orders)


def conflicts(model: Model, rules: Rules) -> None:
    """start_k - start_i >= lead_ik or start_i - start_k >= lead_ki, if the two agents in conflict do i and k."""
    instance, program, ahead = model.instance, model.program, dict[tuple[int, int], int]()

    @cache
    def does(task: int, agent: int) -> Literal:
        column = program.binary(f"in_crew_{task}_{agent}")
        program.equal([*model.modes[task].does(agent), (column, -1.0)], 0.0)
        return column, True

    for (task, agent), time in rules.clear_at.items():
        program.at_least_if([does(task, agent)], [(model.start[task], 1.0)], model.units(time))
    for agent, conflicts in enumerate(rules.conflicts):
        for conflict, later in product(conflicts, instance.users[agent]):
            for first in instance.users[conflict.agent]:
                lead = conflict.ahead.get(rules.names[first], {}).get(rules.names[later])
                if not lead or first == later or later in instance.ancestors[first]:
                    continue
                literals, pair = (
                    [does(first, conflict.agent), does(later, agent)],
                    (min(first, later), max(first, later)),
                )
                if first not in instance.ancestors[later]:
                    if pair not in ahead:
                        ahead[pair] = program.binary(f"starts_first_{pair[0]}_{pair[1]}")
                    literals.append((ahead[pair], first < later))
                between = [(model.start[later], 1.0), (model.start[first], -1.0)]
                program.at_least_if(literals, between, model.units(lead))


def breaks(model: Model, rules: Rules) -> None:
    """end_i <= the break's start or start_i >= its end, if its agent does or supervises i."""
    program, sides = model.program, dict[tuple[int, float, float], int]()
    for agent, spans in enumerate(rules.breaks):
        for (begin, end), task in product(spans, model.instance.users[agent]):
            begins, ends = model.units(begin), model.units(end)
            if program.upper[model.end[task]] > begins and program.lower[model.start[task]] < ends:
                if (key := (task, begin, end)) not in sides:
                    sides[key] = program.binary(f"before_break_{task}_{len(sides)}")
                uses = (model.uses(task, agent), True)
                program.at_least_if([uses, (sides[key], True)], [(model.end[task], -1.0)], -begins)
                program.at_least_if([uses, (sides[key], False)], [(model.start[task], 1.0)], ends)


def cumulatives(model: Model, rules: Rules) -> None:
    """A resource flows from task to task: each gets its amount from the store, or from tasks that have ended."""
    program, instance = model.program, model.instance
    for number, cumulative in enumerate(rules.cumulatives):
        amounts = {task: amount for task, uses in enumerate(rules.uses) for each, amount in uses if each == number}
        inflow: dict[int, Terms] = defaultdict(list)
        stores = [(0.0, cumulative.capacity - sum(amount for _, amount in cumulative.held)), *cumulative.held]
        for index, (until, amount) in enumerate(stores):
            flows = {task: program.variable(f"takes_{number}_{index}_{task}", 0, max(0, amount)) for task in amounts}
            program.at_least(total(flows.values(), -1), -max(0, amount))
            for task, flow in flows.items():
                inflow[task].append((flow, 1.0))
                if until > 0:
                    _flows_only_if(model, flow, [(model.start[task], 1.0)], model.units(until))
        for first in amounts:
            later = (task for task in amounts if task != first and task not in instance.ancestors[first])
            name = f"hands_{number}_{first}"
            flows = {k: program.variable(f"{name}_{k}", 0, min(amounts[first], amounts[k])) for k in later}
            program.at_least(scaled(_takes_time(model, first), amounts[first]) + total(flows.values(), -1), 0.0)
            for task, flow in flows.items():
                inflow[task].append((flow, 1.0))
                if task not in instance.descendants[first]:
                    _flows_only_if(model, flow, model.gap(first, task), 0.0)
        for task, amount in amounts.items():
            program.equal(inflow[task] + scaled(_takes_time(model, task), -amount), 0.0)
        work = [term for task, amount in amounts.items() for term in scaled(model.modes[task].duration, -amount)]
        program.at_least([(model.makespan, cumulative.capacity), *work], 0.0)


def _takes_time(model: Model, task: int) -> Terms:
    """Return terms that are 1 if the task has a length, since one of no length holds nothing."""
    return total(column for column, length in model.modes[task].duration if length)


def _flows_only_if(model: Model, flow: int, terms: Terms, bound: float) -> None:
    program = model.program
    is_open = program.binary(f"open_{program.names[flow]}")
    program.at_least([(is_open, program.upper[flow]), (flow, -1.0)], 0.0)
    program.at_least_if([(is_open, True)], terms, bound)


def _has_shortcut(model: Model, rules: Rules, agent: int) -> bool:
    table, shortest = rules.setups[agent], defaultdict[str | None, float](lambda: math.inf)
    for task in model.instance.users[agent]:
        shortest[rules.group[task]] = min(shortest[rules.group[task]], model.instance.shortest[task])
    return any(
        table.get((first, between), 0.0) + length + table.get((between, last), 0.0) < gap
        for ((first, last), gap), (between, length) in product(table.items(), list(shortest.items()))
    )


def _setups_by_pair(model: Model, rules: Rules, agent: int, orders: dict[tuple[int, int], int]) -> None:
    instance, program, table = model.instance, model.program, rules.setups[agent]
    for task in instance.users[agent]:
        _first_setup(model, rules, agent, task, model.uses(task, agent))
    for a, b in combinations(instance.users[agent], 2):
        gaps = {(i, k): table.get((rules.group[i], rules.group[k]), 0.0) for i, k in ((a, b), (b, a))}
        gaps = {(i, k): gap for (i, k), gap in gaps.items() if k not in instance.ancestors[i]}
        if not any(gaps.values()):
            continue
        if len(gaps) == 2 and (a, b) not in orders:
            orders[a, b] = program.binary(f"earlier_{a}_{b}")
        for (first, second), gap in gaps.items():
            literals: list[Literal] = [(model.uses(a, agent), True), (model.uses(b, agent), True)]
            if len(gaps) == 2:
                literals.append((orders[a, b], first == a))
            model.follows_if(literals, first, second, gap)


def _setups_in_sequence(model: Model, rules: Rules, agent: int) -> None:
    instance, program, users = model.instance, model.program, model.instance.users[agent]
    into = {task: [program.binary(f"first_{agent}_{task}")] for task in users}
    program.at_least(total((each[0] for each in into.values()), -1), -1.0)
    out_of: dict[int, list[int]] = {task: [] for task in users}
    for first, second in permutations(users, 2):
        if second not in instance.ancestors[first]:
            follows = program.binary(f"next_{agent}_{first}_{second}")
            gap = rules.setups[agent].get((rules.group[first], rules.group[second]), 0.0)
            model.follows_if([(follows, True)], first, second, gap)
            into[second].append(follows)
            out_of[first].append(follows)
    for task in users:
        _first_setup(model, rules, agent, task, into[task][0])
        program.equal([*total(into[task]), (model.uses(task, agent), -1.0)], 0.0)
        program.at_least([*total(out_of[task], -1), (model.uses(task, agent), 1.0)], 0.0)


def _first_setup(model: Model, rules: Rules, agent: int, task: int, switch: int) -> None:
    group, end = rules.last[agent]
    if gap := rules.setups[agent].get((group, rules.group[task])):
        model.program.at_least_if([(switch, True)], [(model.start[task], 1.0)], model.units(end + gap))


def _at_most(model: Model, terms: Terms, seconds: float) -> None:
    limit, slack = model.units(seconds), []
    if model.instance.may_be_late:
        most = model.units(model.horizon) - min(0.0, limit)
        model.lateness.append(model.program.variable(f"late_{len(model.lateness)}", 0.0, most))
        slack = [(model.lateness[-1], 1.0)]
    model.program.at_least(scaled(terms, -1) + slack, -limit)
