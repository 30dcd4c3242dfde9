"""Turn tasks as files describe them, with tables inherited from groups, into self-contained ones."""

import logging
from collections.abc import Mapping, Sequence
from typing import Any

from cosim.errors import InputError, unknown
from cosim.model.entries import Tables, Work
from cosim.model.problem import Problem
from cosim.model.task import TABLES, Agent, Crew, Lag, Task
from cosim.model.validation import validate_table

_log = logging.getLogger(__name__)


def validate_groups(groups: Mapping[str, Tables], key: str, work: Sequence[Work], agents: Sequence[Agent]) -> None:
    owners = {f"groups.{name}": group for name, group in groups.items()}
    owners |= {f"{key}['{entry.name}']": entry for entry in work}
    for owner, tables in owners.items():
        for table in TABLES:
            validate_table(owner, table, getattr(tables, table), agents)
    for entry in work:
        # With no group tables at all, a group is only a label and cannot be misspelt against anything.
        if groups and entry.group is not None and entry.group not in groups:
            raise InputError(f"{key}['{entry.name}'].group: {unknown('group', entry.group, groups)}")


def warn_of_unused_setups(problem: Problem, groups: Mapping[str, Tables]) -> None:
    known = {*groups, *(task.group for task in problem.tasks if task.group is not None)}
    named = dict.fromkeys(group for setup in problem.setups for group in (setup.from_group, setup.to_group))
    for group in (group for group in named if group not in known):
        _log.warning("setups: some have no effect, with their %s", unknown("group", group, known))


def group_key(task: Task) -> str:
    """The same for all the tasks that share what is measured. A task without a group is one of its own."""
    return f"task {task.name}" if task.group is None else f"group {task.group}"


def make_task(
    work: Work,
    groups: Mapping[str, Tables],
    duration: Any,
    location: Sequence[float] | None,
    crews: Sequence[Crew] = (),
) -> Task:
    """`duration` is a table, or one number."""
    inherited = groups.get(work.group or "", Tables())
    return Task(
        work.name,
        duration,
        group=work.group,
        crew=work.crew,
        after=work.after,
        apart_from=work.apart_from,
        location=location,
        crews=crews,
        lags=tuple(Lag(lag.after, lag.min, lag.max) for lag in work.lags),
        **work.model_dump(include={"needs", "release", "deadline", "same_crew_as", "continues", "uses"}),
        **{table: getattr(inherited, table) | getattr(work, table) for table in TABLES},
    )
