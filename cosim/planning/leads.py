"""Keep the leads between tasks that need the same space, as tasks are placed one by one."""

from bisect import bisect_left, insort
from typing import Self

from cosim.planning.rules import ON_TIME, Rules

_NONE: dict[str, float] = {}


class Starts:
    """By agent, when the tasks that it has been given start."""

    def __init__(self, rules: Rules) -> None:
        self._rules = rules
        self._by_agent: list[list[tuple[float, str]]] = [[] for _ in rules.rivals]

    def copy(self) -> Self:
        twin = type(self)(self._rules)
        twin._by_agent = [each[:] for each in self._by_agent]
        return twin

    def note(self, task: int, crew: tuple[int, ...], start: float) -> None:
        for agent in crew:
            insort(self._by_agent[agent], (start, self._rules.names[task]))

    def clear_from(self, task: int, crew: tuple[int, ...], time: float, *, may_go_first: bool) -> float:
        """No earlier than `time`, and after each task in its way. With `may_go_first`, ask again until it stays."""
        rules, name = self._rules, self._rules.names[task]
        for agent in crew:
            time = max(time, rules.clear_at.get((task, agent), time))
            for other, ahead, behind, longest in rules.rivals[agent]:
                leads, starts = behind.get(name, _NONE), self._by_agent[other]
                for start, rival in starts[bisect_left(starts, (time - longest,)) :] if leads else ():
                    if may_go_first and start > time + longest:
                        break
                    if rival in leads and not (may_go_first and time + leads[rival] <= start + ON_TIME):
                        time = max(time, start + ahead[rival][name])
        return time
