"""The paper's problem (1) as a tighter MILP with the same optimum.

Only pairs of tasks that can really collide get ordering binaries, and M comes from their time windows.
"""

from collections.abc import Iterator

from cosim.allocation.exact.milp import scaled, total
from cosim.allocation.exact.timing import Timing
from cosim.allocation.exact.units import Units
from cosim.allocation.instance import Draft, Instance


class Formulation(Timing):
    def __init__(self, instance: Instance, draft: Draft, horizon: float, units: Units) -> None:
        super().__init__(instance, draft, horizon, units)
        self._goes_first: dict[tuple[int, int], int] = {}
        for a, b in self._colliding():
            self._one_at_a_time(a, b)

    def values(self, draft: Draft) -> list[float]:
        values = super().values(draft)
        position = {task: index for index, task in enumerate(draft.order)}
        for (first, second), column in self._goes_first.items():
            meet = not set(draft.chosen[first].resources).isdisjoint(draft.chosen[second].resources)
            values[column] = float(meet and position[first] < position[second])
        return values

    def _colliding(self) -> Iterator[tuple[int, int]]:
        instance = self.instance
        for a in instance.tasks:
            rivals = set().union(*(instance.users[resource] for resource in instance.may_use[a]))
            for b in sorted(rivals - self.ancestors[a] - self.descendants[a]):
                if a < b and self._overrun(a, b) > 0 and self._overrun(b, a) > 0:
                    yield a, b

    def _overrun(self, first: int, second: int) -> float:
        """How far the end of the first can lie after the start of the second: the least M that is safe."""
        return self.milp.upper[self.end[first]] - self.milp.lower[self.start[second]]

    def _can_lead(self, first: int, second: int) -> bool:
        fits = self.milp.lower[self.end[first]] <= self.milp.upper[self.start[second]]
        return fits and (second, first) not in self.leads

    def _one_at_a_time(self, a: int, b: int) -> None:
        milp, instance = self.milp, self.instance
        orders = [pair for pair in ((a, b), (b, a)) if self._can_lead(*pair)]
        if orders and instance.must_use[a] & instance.must_use[b]:
            if len(orders) == 1:
                milp.at_least([(self.start[orders[0][1]], 1.0), (self.end[orders[0][0]], -1.0)], 0.0)
            else:
                switch = self._order_switch(a, b)
                milp.at_least([(self.start[a], 1.0), (self.end[b], -1.0), (switch, self._overrun(b, a))], 0.0)
            return
        either = total(self._order_switch(*pair) for pair in orders)
        for resource in sorted(instance.may_use[a] & instance.may_use[b]):
            both = self.choices[a].uses(resource) + self.choices[b].uses(resource)
            milp.at_least(either + scaled(both, -1), -1.0)

    def _order_switch(self, first: int, second: int) -> int:
        switch = self._goes_first[first, second] = self.milp.binary(f"before_{first}_{second}")
        big_m = self._overrun(first, second)
        self.milp.at_least([(self.start[second], 1.0), (self.end[first], -1.0), (switch, -big_m)], -big_m)
        return switch
