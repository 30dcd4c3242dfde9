"""Turn tasks as files describe them, with tables inherited from groups, into self-contained ones."""

from collections.abc import Mapping, Sequence

from cosim.errors import InputError, unknown
from cosim.model.entries import Tables, Work
from cosim.model.problem import TABLES, Agent, Task, validate_table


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


def group_key(task: Task) -> str:
    """The same for all the tasks that share what is measured. A task without a group is one of its own."""
    return f"task {task.name}" if task.group is None else f"group {task.group}"


def make_task(
    work: Work, groups: Mapping[str, Tables], duration: Mapping[str, float], location: Sequence[float] | None
) -> Task:
    inherited = groups.get(work.group or "", Tables())
    return Task(
        work.name,
        duration,
        group=work.group,
        crew=work.crew,
        after=work.after,
        apart_from=work.apart_from,
        location=location,
        **{table: getattr(inherited, table) | getattr(work, table) for table in TABLES},
    )
