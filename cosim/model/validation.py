"""Refuse a wrong name or value in a problem, by its key. What merely cannot be met is left to the planner."""

import math
import sys
from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import replace
from numbers import Integral, Real
from typing import Any

from cosim.errors import InputError, require_amount, require_unique, unknown
from cosim.model.task import TABLES, Agent, Conflicts, Crew, Lag, Setup, Task, Travel

MOST_SKILLS = 10
"""The most skills in one task's `needs`. The solvers get a row for every set of them."""

_ONLY_HUMANS = {"supervision_quality": "supervise", "preference": "have preferences"}
_KINDS, _LARGEST = ("robot", "human"), sys.float_info.max
_MAY_HAVE = dict.fromkeys(_ONLY_HUMANS, ("human",))


def require_list(key: str, entries: Any, kind: type, what: str = "") -> None:
    is_list = isinstance(entries, Collection) and not isinstance(entries, str)
    if not is_list or not all(isinstance(entry, kind) for entry in entries):
        raise InputError(f"{key}: must be a list of {what or kind.__name__}, not {entries!r:.60}")


def validate_agent(agent: Agent) -> None:
    key = f"agents['{agent.name}']"
    if agent.kind not in _KINDS:
        raise InputError(f"{key}: {unknown('kind', agent.kind, _KINDS)}")
    require_list(f"{key}.skills", agent.skills, str, "names")
    require_list(f"{key}.breaks", agent.breaks, Collection, "pairs of start and end")
    for pause in agent.breaks:
        if len(pause) != 2:
            raise InputError(f"{key}.breaks: each is a pair of start and end, not {list(pause)}")
        for time in pause:
            require_amount(f"{key}.breaks", time)
        if pause[1] < pause[0]:
            raise InputError(f"{key}.breaks: {list(pause)} ends before it starts")


def validate_space(travel: Sequence[Travel], conflicts: Sequence[Conflicts], agents: Sequence[Agent]) -> None:
    require_list("travel", travel, Travel)
    require_list("conflicts", conflicts, Conflicts)
    names = [agent.name for agent in agents]
    pairs = [sorted((each.agent, each.other)) for each in conflicts]
    for key, named in (("travel", [[each.agent] for each in travel]), ("conflicts", pairs)):
        if odd := [name for each in named for name in each if name not in names]:
            raise InputError(f"{key}: {unknown('agent', odd[0], names)}")
        require_unique(key, map(" and ".join, named))


def validate_setups(setups: Sequence[Setup], agents: Sequence[Agent]) -> None:
    require_list("setups", setups, Setup)
    names = [agent.name for agent in agents]
    for index, setup in enumerate(setups):
        if setup.agent not in names:
            raise InputError(f"setups[{index}]: {unknown('agent', setup.agent, names)}")
        require_amount(f"setups[{index}].duration", setup.duration)
    require_unique("setups", (f"{each.agent}: {each.from_group} to {each.to_group}" for each in setups))


def validate_counts(key: str, counts: Any, least: int = 0) -> None:
    if not isinstance(counts, Mapping):
        raise InputError(f"{key}: must be a dict of whole numbers by name, not {counts!r:.60}")
    for name, count in counts.items():
        _require_count(f"{key}.{name}", count, least)


def written_out(task: Task, agents: Sequence[Agent]) -> Task:
    """Return the task with durations by agent, a `crew` that fits its `needs`, and for a wait one crew of nobody."""
    key, duration = f"tasks['{task.name}']", task.duration
    if type(task.crew) is not int or task.crew != 1:
        _require_count(f"{key}.crew", task.crew, 0)
    if task.needs:
        validate_counts(f"{key}.needs", task.needs, 1)
        size = sum(task.needs.values())
        if task.crew not in (1, size):
            raise InputError(f"{key}: its needs make a crew of {size}, and its crew is {task.crew}")
        task = task if task.crew == size else replace(task, crew=size)
    if is_number := isinstance(duration, Real):
        require_amount(f"{key}.duration", seconds := float(duration))
    if not task.crew and not task.crews:
        if not is_number and duration:
            raise InputError(
                f"{key}.crew: must be a whole number of at least 1, not 0, with durations by agent; "
                "a wait takes one number"
            )
        return replace(task, duration={}, crews=(Crew((), seconds if is_number else 0.0),))
    if not is_number:
        return task
    skilled = [agent.name for agent in agents if not task.needs or not task.needs.keys().isdisjoint(agent.skills)]
    return replace(task, duration=dict.fromkeys(skilled, seconds))


def validate_task(task: Task, agents: Sequence[Agent], names: Mapping[str, Task], resources: Mapping[str, int]) -> None:
    key = f"tasks['{task.name}']"
    if not isinstance(task.group, Hashable):
        raise InputError(f"{key}.group: must be a name, not {task.group!r:.60}")
    for table in ("duration", *TABLES):
        validate_table(key, table, getattr(task, table), agents)
    for relation in ("after", "apart_from"):
        if isinstance(others := getattr(task, relation), str):
            raise InputError(f"{key}.{relation}: must be a list of task names, not one name")
        if not isinstance(others, Collection):
            raise InputError(f"{key}.{relation}: must be a list of task names, not {others!r:.60}")
        for other in others:
            _require_task(f"{key}.{relation}", other, names)
    if task.name in task.apart_from:
        raise InputError(f"{key}.apart_from: a task cannot be apart from itself")
    if (point := task.location) is not None and not _is_point(point):
        shown = list(point) if isinstance(point, Collection) else point
        raise InputError(f"{key}.location: must be three finite numbers, not {shown}")
    if task.crews != () or task.needs or task.same_crew_as is not None or task.continues is not None:
        _validate_crews(key, task, agents, names)
    if task.release != 0 or task.deadline is not None or task.lags != ():
        _validate_times(key, task, names)
    if task.uses != {}:
        validate_counts(f"{key}.uses", task.uses)
        if wrong := next((name for name in task.uses if name not in resources), None):
            raise InputError(f"{key}.uses: {unknown('resource', wrong, resources)}")


def validate_table(owner: str, table: str, values: Mapping[str, float], agents: Sequence[Agent]) -> None:
    if not hasattr(values, "items"):
        raise InputError(f"{owner}.{table}: must be a dict by agent, such as {{'r1': 0.9}}, not {values!r:.60}")
    kinds = {agent.name: agent.kind for agent in agents} if values else {}
    most = 1 if table.endswith("quality") or table == "preference" else _LARGEST
    for agent, value in values.items():
        if type(value) is float and 0 <= value <= most and kinds.get(agent) in _MAY_HAVE.get(table, _KINDS):
            continue  # the loop checks thousands of values for each report
        if agent not in kinds:
            raise InputError(f"{owner}.{table}: {unknown('agent', agent, kinds)}")
        key = f"{owner}.{table}.{agent}"
        if table != "preference":
            require_amount(key, value, 1 if table.endswith("quality") else math.inf)
        elif not (isinstance(value, Real) and abs(float(value)) <= 1):
            raise InputError(f"{key}: must be between -1 and 1, not {value!r}")
        if value and kinds[agent] == "robot" and table in _ONLY_HUMANS:
            raise InputError(f"{key}: '{agent}' is a robot, and only humans {_ONLY_HUMANS[table]}")


def _validate_crews(key: str, task: Task, agents: Sequence[Agent], names: Mapping[str, Task]) -> None:
    require_list(f"{key}.crews", task.crews, Crew)
    team = [agent.name for agent in agents]
    if task.crews and (task.duration or task.needs or task.crew > 1):
        raise InputError(f"{key}: crews takes the place of duration, crew and needs; give one or the other")
    for index, crew in enumerate(task.crews):
        require_list(where := f"{key}.crews[{index}].agents", crew.agents, Hashable, "names")
        require_unique(where, crew.agents)
        require_amount(f"{key}.crews[{index}].duration", crew.duration)
        if wrong := next((agent for agent in crew.agents if agent not in team), None):
            raise InputError(f"{where}: {unknown('agent', wrong, team)}")
        if bool(crew.agents) != bool(task.crew):
            raise InputError(f"{where}: a crew of nobody is written as crew = 0 with one duration, and no crews")
    require_unique(f"{key}.crews", (" and ".join(sorted(map(str, crew.agents))) for crew in task.crews))
    if len(task.needs) > MOST_SKILLS:
        raise InputError(f"{key}.needs: has {len(task.needs)} skills, and the limit is {MOST_SKILLS}")
    for relation in ("same_crew_as", "continues"):
        if (other := getattr(task, relation)) is not None:
            _require_task(f"{key}.{relation}", other, names)
            if other == task.name:
                raise InputError(f"{key}.{relation}: names the task itself")


def _validate_times(key: str, task: Task, names: Mapping[str, Task]) -> None:
    require_amount(f"{key}.release", task.release)
    if task.deadline is not None:
        require_amount(f"{key}.deadline", task.deadline)
    require_list(f"{key}.lags", task.lags, Lag)
    for index, lag in enumerate(task.lags):
        _require_task(f"{key}.lags[{index}].after", lag.after, names)
        require_amount(f"{key}.lags[{index}].min", lag.min)
        if lag.max is not None:
            require_amount(f"{key}.lags[{index}].max", lag.max)
            if lag.max < lag.min:
                raise InputError(f"{key}.lags[{index}]: max is {lag.max:g}, which is less than min, {lag.min:g}")


def _require_task(key: str, name: Any, names: Mapping[str, Task]) -> None:
    if not isinstance(name, Hashable) or name not in names:
        raise InputError(f"{key}: {unknown('task', str(name), names)}")


def _require_count(key: str, count: Any, least: int) -> None:
    if isinstance(count, bool) or not isinstance(count, Integral) or int(count) < least:
        raise InputError(f"{key}: must be a whole number of at least {least}, not {count}")


def _is_point(point: Any) -> bool:
    is_three = isinstance(point, Collection) and len(point) == 3
    return is_three and all(isinstance(each, Real) and math.isfinite(each) for each in point)
