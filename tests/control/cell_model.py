"""What is true of a cell after the reports so far, by the manual alone. It shares no code with the coordinator."""

from collections import Counter
from dataclasses import replace
from itertools import combinations, permutations

LATENESS = 1.0
ROUNDING = 1e-6


def predecessors(task):
    names = {*task.after, *(lag.after for lag in task.lags)}
    if task.continues:
        names.add(task.continues)
    return names


class CellModel:
    """It says which reports are legal, and which work could be done. Its tasks have their durations written out."""

    def __init__(self, problem, policy, attempts, absent):
        self.problem, self.is_assured, self.attempts = problem, policy == "assured", attempts
        self.agents = {agent.name: agent for agent in problem.agents}
        self.now = 0.0
        self.tasks, self.crews, self.supervisors = {}, {}, {}
        self.running, self.finished, self.broken_off, self.misses = {}, {}, {}, {}
        self.absent = dict.fromkeys(absent, 0.0)
        self.announced, self.counted_on_until = {}, {}
        for agent, back_at in absent.items():
            self._expect(agent, 0.0, back_at)
        self.add_tasks(problem.tasks)

    # What each report does.

    def add_tasks(self, tasks):
        for task in tasks:
            self.tasks[task.name] = task
            self.crews[task.name] = self._crews_of(task)
            self.supervisors[task.name] = {human for human, quality in task.supervision_quality.items() if quality}

    def start(self, row, time):
        """Returns the tasks that the cell has to stop, as do the other reports that can interrupt one."""
        row = replace(row, start=time)
        if left := [self.absent[agent] for agent in row.involved if agent in self.absent]:
            self.broken_off[row.name] = replace(row, end=min(left))
            return {row.name}
        self.running[row.name] = row
        return set()

    def finish(self, row, time, quality):
        taken_over = self.running.pop(row.name, row) is not row
        self.broken_off.pop(row.name, None)
        done = replace(row, end=max(time, row.start))
        if self.is_assured and row.agents and quality is not None and quality < self.problem.min_quality:
            self.misses.setdefault(row.name, []).append(done)
        else:
            self.finished[row.name] = done
        return {row.name} if taken_over else set()

    def accept(self, name):
        self.finished[name] = self.misses[name][-1]
        self.broken_off.pop(name, None)

    def break_off(self, names, time):
        for name in names:
            self.broken_off[name] = replace(self.running.pop(name), end=time)
        return set(names)

    def leave(self, agent, time, back_at):
        self.absent[agent] = time
        self._expect(agent, time, back_at)
        leaves_at, announced_back = self.announced.pop(agent, (None, None))
        if announced_back is not None and announced_back >= time:
            self.announced[agent] = (min(time, leaves_at), announced_back)
            self.counted_on_until[agent] = announced_back + 10
        return self.break_off([name for name, row in self.running.items() if agent in row.involved], time)

    def join(self, agent):
        del self.absent[agent]
        self.announced.pop(agent, None)

    def announce_leave(self, agent, leaves_at, back_at):
        self.announced.pop(agent, None)
        if leaves_at is not None:
            self.announced[agent] = (leaves_at, back_at)

    def rule_out(self, name, agent, time):
        self.crews[name] = {crew for crew in self.crews[name] if agent not in crew}
        if name in self.running and agent in self.running[name].agents:
            return self.break_off([name], time)
        return set()

    def refuse(self, name, human, time):
        self.supervisors[name].discard(human)
        stopped = self.rule_out(name, human, time)
        if name in self.running and human in self.running[name].supervisors:
            return self.break_off([name], time)
        return stopped

    # Which reports are legal.

    @property
    def present(self):
        return [agent for agent in self.agents if agent not in self.absent]

    @property
    def unfinished(self):
        return [name for name in self.tasks if name not in self.finished]

    @property
    def acceptable(self):
        return [name for name in self.misses if name not in self.finished and name not in self.running]

    def is_given_up(self, name):
        return len(self.misses.get(name, ())) >= self.attempts

    def may_cross(self, time):
        return self.now - time < LATENESS - ROUNDING

    def may_start(self, row, time):
        """Whether a row that was ready once can have begun at `time`."""
        begun = self._begun_crews(row.name)
        holders = [row.name, *self.running]
        return not self._obstacles(row, time) and begun <= {frozenset(row.agents)} and self._has_tools(holders, row)

    def crossing_ends(self):
        """The attempts that were broken off so lately that word of their end may still come."""
        return [row for row in self.broken_off.values() if self._may_still_end(row)]

    def faults_of_ready(self, rows):
        """Why these rows cannot all start now, if they cannot."""
        faults = [fault for row in rows for fault in (*self._obstacles(row, self.now), *self._too_early(row))]
        for first, second in combinations(rows, 2):
            if {*first.involved} & {*second.involved} or self._are_apart(first.name, second.name):
                faults.append(f"{first.name} and {second.name} exclude each other")
        # A task that was given no length may have been measured to have one since, so it may or may not hold its tools.
        holders = [row.name for row in (*rows, *self.running.values()) if self._nominal_duration(row)]
        for row in rows:
            if row.name in holders and not self._has_tools(holders, row):
                faults.append(f"{row.name} lacks a tool")
            if len(begun := self._begun_crews(row.name)) == 1 and begun != {frozenset(row.agents)}:
                faults.append(f"{row.name} has another crew than the task that it shares one with")
        return faults

    # Which work could be done.

    def doable(self):
        """The tasks that have not started and that the agents who are here can get done, given time."""
        return self._doable_without(self.absent.keys() | self._left_for_good(), if_crews_differ=False)

    def worth_waiting_for(self):
        """The same with the agents who are due back and not yet given up on."""
        given_up = {agent for agent in self.absent if self.counted_on_until[agent] <= self.now}
        return self._doable_without(given_up | self._left_for_good(), if_crews_differ=True)

    def _doable_without(self, away, if_crews_differ):
        """The manual does not say who does a task that is tied to two different crews, so the caller chooses."""
        doable = set()
        for name, task in self.tasks.items():  # each comes after the tasks that it names
            if name in self.finished or name in self.running or self.is_given_up(name):
                continue
            if not all(each in doable or each in self.running or each in self.finished for each in predecessors(task)):
                continue
            begun = self._begun_crews(name)
            if len(begun) > 1:
                can_be_done = if_crews_differ
            else:
                crews = (
                    begun & self.crews[name] if begun else set.intersection(*map(self.crews.get, self._sharing(name)))
                )
                can_be_done = any(away.isdisjoint(crew) for crew in crews)
            if can_be_done:
                doable.add(name)
        return doable

    def _left_for_good(self):
        return {agent for agent, (at, back_at) in self.announced.items() if back_at is None and at <= self.now}

    def _expect(self, agent, time, back_at):
        if self.is_assured and back_at is not None:
            self.counted_on_until[agent] = back_at + max(10, (back_at - time) / 2)
        else:
            self.counted_on_until[agent] = 0.0

    def _may_still_end(self, row):
        again = self.running.get(row.name)
        can_be_told_apart = again is None or {*again.agents} != {*row.agents} or row.end < again.start
        return self.may_cross(row.end) and row.start <= row.end and can_be_told_apart

    def _obstacles(self, row, time):
        name, found = row.name, []
        if name in self.finished or name in self.running or self.is_given_up(name):
            found.append(f"{name} is not to be done")
        if frozenset(row.agents) not in self.crews[name] or not {*row.supervisors} <= self.supervisors[name]:
            found.append(f"{name} has agents who cannot do it")
        if any(agent in self.absent and self.absent[agent] <= time for agent in row.involved):
            found.append(f"{name} has an agent who is away")
        for other in self.running.values():
            if {*other.involved} & {*row.involved} or self._are_apart(name, other.name):
                found.append(f"{other.name} is in the way of {name}")
        if not predecessors(self.tasks[name]) <= self.finished.keys():
            found.append(f"{name} has an unfinished predecessor")
        return found

    def _too_early(self, row):
        task, now = self.tasks[row.name], self.now + ROUNDING
        if now < task.release:
            yield f"{row.name} is not released"
        if any(now < self.finished[lag.after].end + lag.min for lag in task.lags if lag.after in self.finished):
            yield f"{row.name} is within a minimum lag"
        for agent in row.involved:
            breaks = list(self.agents[agent].breaks)
            if agent in self.announced:
                leaves_at, back_at = self.announced[agent]
                breaks.append((leaves_at, float("inf") if back_at is None else back_at))
            if any(begin < end and now < end and row.end > begin + ROUNDING for begin, end in breaks):
                yield f"{row.name} runs into a break of {agent}"

    def _are_apart(self, first, second):
        return first in self.tasks[second].apart_from or second in self.tasks[first].apart_from

    def _has_tools(self, holders, row):
        used = sum((Counter(self.tasks[name].uses) for name in holders), Counter())
        return all(used[tool] <= self.problem.resources[tool] for tool in self.tasks[row.name].uses)

    def _nominal_duration(self, row):
        task = self.tasks[row.name]
        if task.crews:
            return next(crew.duration for crew in task.crews if {*crew.agents} == {*row.agents})
        return max(task.duration[agent] for agent in row.agents)

    def _sharing(self, name):
        """All the tasks that one crew has to do with this one, itself included."""
        links = [{task.name, task.same_crew_as, task.continues} - {None} for task in self.tasks.values()]
        found = {name}
        while more := [link for link in links if link & found and not link <= found]:
            found = found.union(*more)
        return found

    def _begun_crews(self, name):
        rows = self.finished | self.running
        return {frozenset(rows[other].agents) for other in self._sharing(name) if other in rows}

    def _crews_of(self, task):
        if task.crews:
            return {frozenset(crew.agents) for crew in task.crews}
        if not task.needs:
            return set(map(frozenset, combinations(task.duration, task.crew)))
        places = list(Counter(task.needs).elements())
        return {
            frozenset(crew)
            for crew in permutations(task.duration, len(places))
            if all(skill in self.agents[agent].skills for agent, skill in zip(crew, places, strict=True))
        }
