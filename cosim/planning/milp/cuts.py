"""Valid inequalities. They change no optimum, but tighten the linear relaxation: work has to fit somewhere."""

from collections.abc import Iterable, Sequence

from cosim.planning.bounds.relaxation import idle_time
from cosim.planning.milp import tuning
from cosim.planning.milp.model import Model
from cosim.planning.milp.program import Terms, scaled


def loads_within_makespan(model: Model) -> None:
    """The makespan is at least each resource's load, plus the time in which it cannot work."""
    for resource, users in enumerate(model.instance.users):
        if len(users) > 1:
            idle = model.units(idle_time(model.instance, resource))
            model.program.at_least([(model.makespan, 1.0), *_minus_load(model, users, resource)], idle)


def loads_around_tasks(model: Model) -> None:
    """The same for the time after a fork in the precedence graph, before a join, and between the two."""
    instance, start, end = model.instance, model.start, model.end
    most_terms = len(model.program.columns) + tuning.MOST_CUT_TERMS

    def fit_within(span: Terms, tasks: set[int], margins: Sequence[float] | None = None) -> None:
        for resource, users in enumerate(instance.users if len(model.program.columns) <= most_terms else ()):
            if len(inside := [task for task in users if task in tasks]) > 1:
                margin = min(margins[task] for task in inside) if margins else 0.0
                model.program.at_least(span + _minus_load(model, inside, resource), model.units(margin))

    for task in instance.tasks:
        ancestors = instance.ancestors[task]
        if len(instance.successors[task]) > 1:
            fit_within([(model.makespan, 1.0), (end[task], -1.0)], instance.descendants[task], instance.tail)
        if len(instance.predecessors[task]) > 1:
            fit_within([(start[task], 1.0)], ancestors, instance.head)
            for fork in sorted(ancestors):
                if len(ancestors.intersection(instance.successors[fork])) > 1:
                    fit_within([(start[task], 1.0), (end[fork], -1.0)], ancestors & instance.descendants[fork])


def _minus_load(model: Model, tasks: Iterable[int], resource: int) -> Terms:
    return scaled([term for task in tasks for term in model.modes[task].load.get(resource, ())], -1)
