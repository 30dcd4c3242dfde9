"""Who does what, with no order: each agent's work only has to fit within the makespan."""

import math
from collections.abc import Iterable, Sequence

from cosim.allocation.exact.choices import ByOption, ByRole, Choice
from cosim.allocation.exact.milp import Milp, Terms, scaled
from cosim.allocation.exact.units import Units
from cosim.allocation.instance import Draft, Instance
from cosim.allocation.relaxation import idle_time
from cosim.allocation.roles import Option


class Assignment:
    """On its own a relaxation of the problem, and the first part of the whole model."""

    def __init__(self, instance: Instance, horizon: float, units: Units) -> None:
        self.instance, self.horizon, self.units = instance, horizon, units
        self.milp = Milp()
        self.one = self.milp.variable("one", 1.0, 1.0)
        self.choices = [self._choice(task) for task in instance.tasks]
        self.makespan = self.milp.variable(
            "makespan", units(instance.critical_path), units(horizon), integer=units.whole
        )
        self.fixed_cost = math.fsum(choice.fixed_cost for choice in self.choices)
        for resource, users in enumerate(instance.users):
            if len(users) > 1:
                idle = units(idle_time(instance, resource))
                self.milp.at_least([(self.makespan, 1.0), *self._less_load(users, resource)], idle)

    @property
    def score(self) -> Terms:
        """Without the `fixed_cost`."""
        staffing = (term for choice in self.choices for term in choice.cost)
        return [(self.makespan, self.instance.rate * self.units.seconds), *staffing]

    def options(self, values: Sequence[float]) -> list[Option] | None:
        options = [option for choice in self.choices if (option := choice.read(values)) is not None]
        return options if len(options) == len(self.choices) else None

    def values(self, draft: Draft) -> list[float]:
        """The draft as a solution."""
        values = [0.0] * len(self.milp.lower)
        values[self.one], values[self.makespan] = 1.0, self.units(draft.makespan)
        for choice, option in zip(self.choices, draft.chosen, strict=True):
            for column in choice.columns_of(option):
                values[column] = 1.0
        return values

    def _choice(self, task: int) -> Choice:
        roles, options = self.instance.roles[task], self.instance.options[task]
        if task in self.instance.unlisted:
            return ByRole(self.milp, str(task), roles, self._length)
        return ByOption(self.milp, str(task), options, self._length, self.one)

    def _length(self, duration: float) -> float:
        """Cut off well beyond the horizon, since "cannot do it" is sometimes written as a huge duration."""
        return self.units(min(duration, 2 * self.horizon + 2 * self.units.seconds))

    def _less_load(self, tasks: Iterable[int], resource: int) -> Terms:
        return scaled([term for task in tasks for term in self.choices[task].load.get(resource, ())], -1)
