"""Problem (1) of the paper, with one function for the objective and for each constraint.

Tasks are i and k, and agents j. X_ij is 1 if j does task i, and S_ij if j supervises it. The optimum is the paper's,
but the model is tighter: most tasks get one binary for each of their modes in place of X and S, only pairs of tasks
that can really overlap are ordered, and each pair has its own M.
"""

from collections.abc import Iterator

from cosim.planning.instance import Instance, Solution
from cosim.planning.milp import conditions
from cosim.planning.milp.cuts import break_symmetry, loads_around_tasks, loads_within_makespan
from cosim.planning.milp.model import ByMode, ByRole, Model, Units
from cosim.planning.milp.program import Terms, scaled, total

QUALITY_UNITS = 1000.0
"""Qualities are scaled by this, which keeps a solver's tolerance on the minimum quality below ours."""


def whole_model(instance: Instance, best: Solution, horizon: float, units: Units) -> Model:
    model = timed_model(instance, best, horizon, units)
    agents_no_overlap(model)
    places_no_overlap(model)
    if instance.rules:
        conditions.breaks(model, instance.rules)
        conditions.cumulatives(model, instance.rules)
        model.program.linearise()
    return model


def timed_model(instance: Instance, best: Solution, horizon: float, units: Units) -> Model:
    """Return the model without what CP-SAT states with intervals: no overlap, breaks and cumulative resources.

    `best` stays a solution of it.
    """
    model = assignment_model(instance, horizon, units)
    model.add_times()
    duration(model)
    busy_agents(model)
    precedence(model)
    if rules := instance.rules:
        conditions.lags(model, rules)
        conditions.deadlines(model, rules)
        conditions.same_crew(model, rules)
        conditions.ranked_precedence(model, rules)
        conditions.continuity(model, rules)
        conditions.setups(model, rules)
        conditions.conflicts(model, rules)
    loads_around_tasks(model)
    break_symmetry(model, best)
    return model


def assignment_model(instance: Instance, horizon: float, units: Units) -> Model:
    """Return the model of who does what, with no times: each agent's work only has to fit within the makespan."""
    model = Model(instance, horizon, units)
    crew_size(model)
    conditions.skills(model)
    one_role_per_agent(model)
    minimum_quality(model)
    slowest_member(model)
    loads_within_makespan(model)
    return model


def objective(model: Model) -> Terms:
    """(1a): makespan / T_M - sum_i sum_j (q_ij X_ij + qs_ij S_ij - w_ij X_ij - ws_ij S_ij).

    The makespan's term comes first. What every solution pays is left out, and is `model.fixed_cost`.
    """
    modes = (term for variables in model.modes for term in variables.cost)
    late = total(model.lateness, model.instance.lateness_cost * model.units.seconds)
    return [(model.makespan, model.instance.cost_per_second * model.units.seconds), *modes, *late]


def crew_size(model: Model) -> None:
    """(1b): sum_j X_ij = 1 + C_i, for any size of crew. A task whose modes are listed takes exactly one of them."""
    for task in model.modes:
        if isinstance(task, ByRole):
            model.program.equal(total(task.x), task.roles.size)
        elif isinstance(task, ByMode) and len(task.picks) > 1:
            model.program.equal(total(task.picks), 1.0)


def one_role_per_agent(model: Model) -> None:
    """(1c): S_ij + X_ij <= 1."""
    for task in model.by_role:
        for agent in sorted({role.agent for role in task.x.values()} & {role.agent for role in task.s.values()}):
            model.program.at_least(scaled(task.uses(agent), -1), -1.0)


def minimum_quality(model: Model) -> None:
    """(1e): sum_j (q_ij X_ij + qs_ij S_ij) >= q_min.

    Under "min" and "max" the task picks one of the qualities that pass. No member may be below it, or one must have it.
    """
    program = model.program
    for task in model.by_role:
        if task.roles.model == "sum":
            program.at_least(scaled(task.quality, QUALITY_UNITS), task.roles.required * QUALITY_UNITS)
            continue
        program.equal(total(task.has_quality.values()), 1.0)
        if task.roles.model == "min":
            for column, role in task.members.items():
                no_higher = (each for level, each in task.has_quality.items() if level <= role.quality)
                program.at_least([*total(no_higher), (column, -1.0)], 0.0)
        else:
            for level, column in task.has_quality.items():
                having = (each for each, role in task.members.items() if role.quality == level)
                program.at_least([*total(having), (column, -1.0)], 0.0)


def slowest_member(model: Model) -> None:
    """The right side of (1f): the task picks one duration, and it is at least X_ij Delta_ij for every j."""
    for task in model.by_role:
        model.program.equal(total(task.lasts.values()), 1.0)
        for column, role in task.x.items():
            if role.duration > task.roles.shortest:
                long_enough = (each for level, each in task.lasts.items() if level >= role.duration)
                model.program.at_least([*total(long_enough), (column, -1.0)], 0.0)
        if model.instance.rules and model.instance.rules.max_lags:  # then taking longer could gain something
            for level, column in task.lasts.items():
                slowest = (each for each, role in task.x.items() if role.duration == level)
                model.program.at_least([*total(slowest), (column, -1.0)], 0.0)


def duration(model: Model) -> None:
    """(1f): end_i - start_i >= X_ij Delta_ij. Taking longer gains nothing, so it equals the mode's duration."""
    for task, start, end in zip(model.modes, model.start, model.end, strict=True):
        model.program.equal([(end, 1.0), (start, -1.0), *scaled(task.duration, -1)], 0.0)


def busy_agents(model: Model) -> None:
    """In a re-allocation: start_i >= (X_ij + S_ij) free_j, where free_j is when agent j's running task ends."""
    instance, units = model.instance, model.units
    for resource, free_at in enumerate(instance.free_at):
        for task in instance.users[resource]:
            head = units(instance.head[task])
            if (wait := units(free_at) - head) > 0:
                uses = model.modes[task].uses(resource)
                model.program.at_least([(model.start[task], 1.0), *scaled(uses, -wait)], head)


def precedence(model: Model) -> None:
    """(1g): start_k >= P_ik end_i. The makespan of (1a) follows every task that has no successor."""
    instance = model.instance
    for task, predecessors in enumerate(instance.predecessors):
        for earlier in predecessors:
            if instance.descendants[earlier].isdisjoint(predecessors):  # else it follows from the others
                model.program.at_least(model.gap(earlier, task), 0.0)
        if not instance.successors[task]:
            model.program.at_least([(model.makespan, 1.0), (model.end[task], -1.0)], 0.0)


def agents_no_overlap(model: Model) -> None:
    """(1h) and (1i): start_k >= end_i or start_i >= end_k, if one agent does or supervises both.

        start_k - end_i >= -M (1 - V_ik)
        V_ik + V_ki >= (X_ij + S_ij) + (X_kj + S_kj) - 1    for every agent j

    The paper has a V for each agent. One pair of them serves all agents here.
    """
    for a, b in _pairs_to_order(model):
        if not _share_a_place(model.instance, a, b):
            _one_at_a_time(model, a, b)


def places_no_overlap(model: Model) -> None:
    """(1j) and (1k): start_k - end_i >= -M (1 - Z_ik) and start_i - end_k >= -M Z_ik, if D_ik = 1."""
    if len(model.instance.free_at) == model.instance.agents:  # there are no places
        return
    for a, b in _pairs_to_order(model):
        if _share_a_place(model.instance, a, b):
            _one_at_a_time(model, a, b)


def _share_a_place(instance: Instance, a: int, b: int) -> bool:
    return not set(instance.roles[a].places).isdisjoint(instance.roles[b].places)


def _pairs_to_order(model: Model) -> Iterator[tuple[int, int]]:
    """Yield the pairs that can share a resource, and that neither precedence nor their time windows order."""
    instance = model.instance
    for a in instance.tasks:
        sharing = set().union(*(instance.users[resource] for resource in instance.may_use[a]))
        for b in sorted(sharing - instance.ancestors[a] - instance.descendants[a]):
            if a < b and _big_m(model, a, b) > 0 and _big_m(model, b, a) > 0:
                yield a, b


def _one_at_a_time(model: Model, a: int, b: int) -> None:
    program, instance = model.program, model.instance
    orders = [pair for pair in ((a, b), (b, a)) if _can_go_first(model, *pair)]
    if not orders or instance.must_use[a].isdisjoint(instance.must_use[b]):
        either = total(_order_binary(model, *pair) for pair in orders)
        for resource in sorted(instance.may_use[a] & instance.may_use[b]):
            both = model.modes[a].uses(resource) + model.modes[b].uses(resource)
            program.at_least(either + scaled(both, -1), -1.0)
    elif len(orders) == 1:
        program.at_least(model.gap(*orders[0]), 0.0)
    else:  # they share a resource in every mode, so one binary decides
        program.at_least([*model.gap(b, a), (_order_binary(model, a, b), _big_m(model, b, a))], 0.0)


def _order_binary(model: Model, first: int, second: int) -> int:
    binary = model.before[first, second] = model.program.binary(f"before_{first}_{second}")
    big_m = _big_m(model, first, second)
    model.program.at_least([*model.gap(first, second), (binary, -big_m)], -big_m)
    return binary


def _big_m(model: Model, first: int, second: int) -> float:
    """Return how far the end of the first can lie after the start of the second, which is the least M that is safe."""
    return model.program.upper[model.end[first]] - model.program.lower[model.start[second]]


def _can_go_first(model: Model, first: int, second: int) -> bool:
    fits = model.program.lower[model.end[first]] <= model.program.upper[model.start[second]]
    return fits and (second, first) not in model.symmetric_order
