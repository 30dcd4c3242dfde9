"""The paper's problem (1) as a tighter MILP with the same optimum.

One binary picks each task's mode, which settles crew size, supervision and quality beforehand. Only
pairs of tasks that can really collide get ordering binaries, and M comes from their time windows.
"""

from collections.abc import Mapping, Sequence
from itertools import combinations

from cosim.allocation.milp import Milp, Terms, scaled
from cosim.allocation.modes import Mode
from cosim.allocation.plan import Assignment
from cosim.allocation.precedence import ancestors
from cosim.allocation.problem import TOLERANCE, Problem, Situation
from cosim.allocation.schedule import Schedule, Timeline, heads, predecessors, retime, sequence, tails

COST_UNITS = 1000.0
"""Objective units per unit of cost, which keeps the solvers' absolute tolerances well below 1e-6."""

_TIME_UNITS = 100.0


class Formulation:
    """The MILP over all plans that cost no more than `ceiling`."""

    def __init__(
        self, problem: Problem, situation: Situation, modes: Mapping[str, Sequence[Mode]], ceiling: float
    ) -> None:
        self._problem = problem
        self._situation = situation
        self._ceiling = ceiling
        self.milp = Milp()
        self._find_windows(modes)
        self._add_variables()
        self._one_mode_each()
        self._wait_for_busy_agents()
        self._precedence()
        self._one_task_at_a_time()
        self._agent_loads()
        self.milp.minimise(self._cost())

    def bound(self, objective_bound: float) -> float:
        """The cost that no plan can beat, given the solver's bound on the objective."""
        offset = self._situation.now * self._problem.cost_per_second
        return max(self._simple_bound, objective_bound / COST_UNITS + offset)

    @property
    def fewest_supervisions(self) -> int:
        """A count that no plan under the ceiling can beat."""
        return sum(min(len(mode.supervisors) for mode in modes) for modes in self._modes.values())

    def seek_fewer_supervisions(self, than: int) -> None:
        """Turn this into the tie-break: the fewest supervisions at no more than the ceiling's cost."""
        count = [(column, float(len(mode.supervisors))) for row in self._picks.values() for column, mode in row]
        offset = self._situation.now * self._problem.cost_per_second
        self.milp.at_least(scaled(self._cost(), -1), -(self._ceiling - offset + TOLERANCE) * COST_UNITS)
        self.milp.at_least(scaled(count, -1), 1 - than)
        self.milp.minimise(count)

    def read(self, values: Sequence[float]) -> Schedule:
        """Take only staffing and order from the solver: its times can overlap within its tolerances."""
        rough = []
        for name, picks in self._picks.items():
            mode = max(picks, key=lambda pick: values[pick[0]])[1]
            start = values[self._start[name]] * self._unit
            rough.append(Assignment(name, mode.crew, mode.supervisors, start, start + mode.duration))
        return retime(self._problem, self._situation, sequence(self._problem, rough))

    def _find_windows(self, modes: Mapping[str, Sequence[Mode]]) -> None:
        problem, situation = self._problem, self._situation
        rate = problem.cost_per_second
        self._head, self._tail = heads(problem, situation, modes), tails(problem, modes)
        self._shortest = {name: min(mode.duration for mode in each) for name, each in modes.items()}
        cheapest = {name: min(mode.cost for mode in each) for name, each in modes.items()}
        earliest_end = max([situation.idle_at, *(self._head[name] + self._shortest[name] for name in modes)])
        self._simple_bound = earliest_end * rate + sum(cheapest.values())
        slack = max(0.0, self._ceiling - self._simple_bound) + 10 * TOLERANCE
        self._modes = {name: [m for m in each if m.cost - cheapest[name] <= slack] for name, each in modes.items()}
        serial = max([situation.idle_at, *situation.not_before.values()])
        serial += sum(max(mode.duration for mode in each) for each in self._modes.values())
        horizon = min(serial, earliest_end + slack / rate) if rate else serial
        # Times count from now in a unit that makes the horizon about 100, whatever the job's length.
        self._unit = (horizon - situation.now) / _TIME_UNITS or 1.0
        self._horizon = horizon + 1e-4 * self._unit

    def _time(self, seconds: float) -> float:
        return (seconds - self._situation.now) / self._unit

    def _add_variables(self) -> None:
        milp = self.milp
        self._picks = {name: [(milp.binary(), mode) for mode in each] for name, each in self._modes.items()}
        self._start = {
            name: milp.variable(
                self._time(self._head[name]), self._time(self._horizon - self._tail[name] - self._shortest[name])
            )
            for name in self._modes
        }
        self._makespan = milp.variable(self._time(self._situation.idle_at), self._time(self._horizon))
        self._ancestors = ancestors(predecessors(self._problem))
        self._may_use = {name: {a for m in each for a in m.involved} for name, each in self._modes.items()}
        self._must_use = {
            name: set.intersection(*(set(m.involved) for m in each)) for name, each in self._modes.items()
        }

    def _after_end(self, column: int, name: str) -> Terms:
        """The time in `column`, less the end of task `name`."""
        duration = [(pick, -mode.duration / self._unit) for pick, mode in self._picks[name]]
        return [(column, 1.0), (self._start[name], -1.0), *duration]

    def _uses(self, name: str, agent: str) -> Terms:
        return [(pick, 1.0) for pick, mode in self._picks[name] if agent in mode.involved]

    def _less_load(self, names: Sequence[str], agent: str) -> Terms:
        picks = (pick for name in names for pick in self._picks[name])
        return [(pick, -mode.duration / self._unit) for pick, mode in picks if agent in mode.involved]

    def _cost(self) -> Terms:
        staffing = [(pick, mode.cost) for picks in self._picks.values() for pick, mode in picks]
        return scaled([(self._makespan, self._unit * self._problem.cost_per_second), *staffing], COST_UNITS)

    def _one_mode_each(self) -> None:
        for picks in self._picks.values():
            self.milp.equal([(pick, 1.0) for pick, _ in picks], 1.0)

    def _wait_for_busy_agents(self) -> None:
        empty = Timeline(self._problem, self._situation)
        for name, picks in self._picks.items():
            ready = [(pick, empty.earliest(name, mode)) for pick, mode in picks]
            if any(time > self._head[name] for _, time in ready):
                self.milp.at_least([(self._start[name], 1.0), *((p, -self._time(t)) for p, t in ready)], 0.0)

    def _precedence(self) -> None:
        followed = {earlier for task in self._problem.tasks for earlier in task.after}
        for task in self._problem.tasks:
            for earlier in task.after:
                self.milp.at_least(self._after_end(self._start[task.name], earlier), 0.0)
            if task.name not in followed:
                self.milp.at_least(self._after_end(self._makespan, task.name), 0.0)

    def _one_task_at_a_time(self) -> None:
        for a, b in combinations(self._modes, 2):
            if a in self._ancestors[b] or b in self._ancestors[a]:
                continue
            if b in self._problem.apart[a] or self._must_use[a] & self._must_use[b]:
                a_first = self.milp.binary()
                self._ends_before(a, b, a_first, when=1)
                self._ends_before(b, a, a_first, when=0)
            elif shared := sorted(self._may_use[a] & self._may_use[b]):
                a_first, b_first = self.milp.binary(), self.milp.binary()
                self._ends_before(a, b, a_first, when=1)
                self._ends_before(b, a, b_first, when=1)
                for agent in shared:
                    both = self._uses(a, agent) + self._uses(b, agent)
                    self.milp.at_least([(a_first, 1.0), (b_first, 1.0), *scaled(both, -1)], -1.0)

    def _ends_before(self, first: str, second: str, switch: int, *, when: int) -> None:
        big_m = max(0.0, self._horizon - self._tail[first] - self._head[second]) / self._unit
        gap = self._after_end(self._start[second], first)
        self.milp.at_least([*gap, (switch, -big_m if when else big_m)], -big_m if when else 0.0)

    def _agent_loads(self) -> None:
        """Redundant, but they give the relaxation its strength: an agent's work has to fit somewhere."""
        for agent in (agent.name for agent in self._problem.agents):
            names = [name for name in self._modes if agent in self._may_use[name]]
            if not names:
                continue
            free_at = max(self._situation.now, self._situation.busy_until.get(agent, 0.0))
            self.milp.at_least([(self._makespan, 1.0), *self._less_load(names, agent)], self._time(free_at))
            for name, start in self._start.items():
                before = [other for other in names if other in self._ancestors[name]]
                later = [other for other in names if name in self._ancestors[other]]
                if len(before) > 1:
                    first = min(self._head[other] for other in before)
                    self.milp.at_least([(start, 1.0), *self._less_load(before, agent)], self._time(first))
                if len(later) > 1:
                    self.milp.at_least(self._after_end(self._makespan, name) + self._less_load(later, agent), 0.0)
