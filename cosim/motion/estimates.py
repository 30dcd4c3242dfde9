"""From a scene to an allocation problem: who can do each task, and how long it takes them."""

import logging
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import combinations
from typing import Any, TypeVar

from cosim.errors import InfeasibleError, InputError
from cosim.model.entries import problem_settings
from cosim.model.groups import make_task
from cosim.model.problem import Problem
from cosim.model.task import Crew, Task, able
from cosim.motion.advice import advice, handover_advice
from cosim.motion.crews import Roles, move_stretches, possible_roles, work_stretches
from cosim.motion.footprints import Estimate, Footprint, conflicts, estimate, footprints, goes_on, travel
from cosim.motion.obstacles import Layout
from cosim.motion.planner import Method, arm_motions, hand_route
from cosim.motion.refusal import NoMotionError
from cosim.motion.together.sides import anchor
from cosim.scene.cell import Cell
from cosim.scene.checks import layout_faults
from cosim.scene.doubts import doubts_about_piles, doubts_about_values
from cosim.scene.steps import Step
from cosim.scene.things import SceneTask

Found = TypeVar("Found")
Refusals = dict[str, NoMotionError]

_log = logging.getLogger(__name__)


def derive_problem(cell: Cell) -> Problem:
    """Raises `InputError` with every fault in the layout, or else `InfeasibleError` with every part out of reach."""
    scene = cell.scene
    for doubt in doubts_about_values(cell):
        _log.warning("%s", doubt)
    if faults := list(layout_faults(cell)):
        raise InputError("\n  ".join(faults))
    estimator, tasks = _estimated(cell)
    blocking = {
        c.obstacle.name
        for name, task in tasks.items()
        if not task
        for r in estimator.refusals[name].values()
        for c in r.clashes
    }
    if not blocking.isdisjoint(cell.arms) and cell.park(over_own_parts=False):
        estimator, tasks = _estimated(cell)
    refusals = estimator.refusals
    if stuck := [cell.steps[name] for name, task in tasks.items() if task is None]:
        cell.memory["refusals",] = {step.name: refusals[step.name] for step in stuck}
        raise InfeasibleError("\n  ".join(_why_not(cell, step, refusals[step.name]) for step in stuck))
    for step in (step for step in cell.steps.values() if step.entry.crews):
        for who, reason in refusals[step.name].items():
            _log.warning("%s.crews: not %s, because %s", step.key, who, reason)
    traces = {agent: footprints(cell, agent, list(own.values())) for agent, own in estimator.estimates.items()}
    space: dict[str, Any] = {"travel": tuple(travel(cell, traces)), "conflicts": tuple(conflicts(traces))}
    if space["travel"] and scene.time_scale is None:
        space["time_scale"] = _time_scale(
            [task for task in tasks.values() if task and task.name not in cell.late], traces
        )
    problem = Problem(scene.agents, tuple(task for task in tasks.values() if task), **problem_settings(scene) | space)
    cell.memory["stations",] = {(a, t): f.station for a, own in traces.items() for t, f in own.items() if f.station}
    for doubt in doubts_about_piles(cell, {task.name: able(task) for task in problem.tasks}):
        _log.warning("%s", doubt)
    return problem


def _time_scale(tasks: Sequence[Task], traces: Mapping[str, Mapping[str, Footprint]]) -> float | None:
    """The sum of each task's longest time from parking to parking, so that T_M is no less than the makespan."""

    def whole(task: Task, agent: str, seconds: float) -> float:
        station = traces[agent][task.name].station if task.name in traces.get(agent, ()) else None
        return seconds + (station.out + station.home if station else 0.0)

    def longest(task: Task) -> float:
        own = task.duration.items() if isinstance(task.duration, Mapping) else [("", task.duration)]
        times = [*own, *((crew.agents[0] if len(crew.agents) == 1 else "", crew.duration) for crew in task.crews)]
        return max((whole(task, *each) for each in times), default=0.0)

    return round(sum(map(longest, tasks)), 2) or None


def _estimated(cell: Cell) -> tuple["_Estimator", dict[str, Task | None]]:
    # Searching would give more agents a share, and so change the plans of scenes that do without it.
    choices: list[list[Method]] = [["search"]] if cell.scene.always_searches else [["direct"], ["direct", "search"]]
    for methods in choices:
        estimator, tasks = _Estimator(cell, methods), {}
        for name, step in cell.steps.items():
            tasks[name] = estimator.task(step)
            if tasks[name] is None and methods is not choices[-1]:
                break
        if all(tasks.values()):
            break
    return estimator, tasks


def _why_not(cell: Cell, step: Step, refusals: Refusals) -> str:
    why = "; ".join(f"not {who}, because {reason}" for who, reason in refusals.items())
    needs = "a crew" if not step.goal else "two arms" if step.entry.carriers == 2 else "an arm or a human"
    remedies = [*handover_advice(cell, step), *advice(cell, step, refusals.values())]
    why += f". To change that: {'; or '.join(remedies)}" * bool(refusals)
    return f"task '{step.name}' cannot be done: {why or f'the scene lacks {needs} for it'}"


class _Estimator:
    """`refusals` go by task and crew, and `estimates` by agent and task."""

    def __init__(self, cell: Cell, methods: Sequence[Method]) -> None:
        self.refusals: dict[str, Refusals] = {name: {} for name in cell.steps}
        self.estimates: dict[str, dict[str, Estimate]] = {name: {} for name in cell.agents}
        self._cell, self._methods = cell, methods

    def task(self, step: Step) -> Task | None:
        """None if nobody can do it."""
        cell, entry = self._cell, step.entry
        lies = (*step.start.box.pose[:2, 3].tolist(), step.start.box.bottom) if step.start else None
        location = entry.location or (entry.goal.at if entry.goal else lies)
        made = partial(make_task, entry, cell.scene.groups, location=location)
        if isinstance(entry, SceneTask) and not (step.start and entry.crew):
            return made(
                entry.duration or 0.0 if not entry.crews else {},
                crews=[Crew(c.agents, c.duration or 0.0) for c in entry.crews],
            )
        if not (seconds := self._seconds_by_crew(step)):
            return None
        holders = {each.holder for each in seconds if each.holder}
        if entry.crews or holders or (not step.goal and entry.carriers > 1):
            task = replace(
                made({}, crews=[Crew(each.agents, round(s, 2)) for each, s in seconds.items()]), crew=1, needs={}
            )
        else:
            task = made(self._durations(step, {each.agents: s for each, s in seconds.items()}))
        if cell.scene.quality_model != "min":  # holding a part adds nothing to the quality of the work on it
            workers = {agent for each in seconds for agent in each.agents if agent != each.holder}
            task = replace(task, quality={**task.quality, **dict.fromkeys(sorted(holders - workers), 0.0)})
        watching = {h: q for h, q in task.supervision_quality.items() if q and self._can_correct(step, h)}
        return replace(task, supervision_quality=watching)

    def _seconds_by_crew(self, step: Step) -> dict[Roles, float]:
        """Where the same agents can share the roles in two ways, the quicker."""
        found: list[tuple[Roles, float, Estimate | None]] = []
        cell, crews, refusals = self._cell, possible_roles(self._cell, step), {}
        assert step.start is not None
        place, arm_can = step.start.box.pose[:3, 3], False
        for roles in sorted(crews, key=lambda each: sum(math.dist(place, anchor(cell, a, place)) for a in each.agents)):
            # A detour for an arm that is farther off takes long to find, and would sweep through the others' space.
            is_arm = goes_on(cell, roles.agents) and not step.entry.crews
            try:
                found.append(
                    (
                        roles,
                        *self._first(
                            partial(self._estimate, step, roles, Layout(trees=0) if is_arm and arm_can else Layout())
                        ),
                    )
                )
                arm_can |= is_arm
            except NoMotionError as reason:
                refusals[roles] = reason
        found.sort(key=lambda each: crews.index(each[0]))
        self.refusals[step.name] = {str(roles): refusals[roles] for roles in crews if roles in refusals}
        best: dict[frozenset[str], Roles] = {}
        for roles, _, trace in sorted(found, key=lambda each: (len(each[0].agents), each[1])):
            self._cell.memory["roles", step.name, frozenset(roles.agents)] = best.setdefault(
                frozenset(roles.agents), roles
            )
            for agent in roles.agents if trace else ():
                assert trace is not None
                self.estimates[agent].setdefault(step.name, trace)
        return {roles: seconds for roles, seconds, _ in found if roles in best.values()}

    def _estimate(self, step: Step, roles: Roles, layout: Layout, method: Method) -> tuple[float, Estimate | None]:
        cell, name, agent, trace = self._cell, step.name, roles.agents[0], None
        if not step.goal:
            trace = estimate(cell, step, [work_stretches(cell, name, roles, layout)])
            return trace.seconds, trace
        if cell.scene.has_traffic:
            trace = estimate(cell, step, move_stretches(cell, name, roles, cell.goals[name], layout, method))
            seconds = trace.seconds
        elif agent in cell.hands:
            seconds = hand_route(cell, name, agent, cell.goals[name], layout, method).duration
        else:
            seconds = sum(m.duration for m in arm_motions(cell, name, roles.agents, cell.goals[name], layout, method))
        if len(roles.agents) == 1 and (hand := cell.hands.get(agent)):
            seconds = round(hand.human.recorded.get(name, seconds) * hand.human.time_factor, 3)
        return seconds if roles.seconds is None else roles.seconds, trace

    def _durations(self, step: Step, seconds: Mapping[tuple[str, ...], float]) -> dict[str, float]:
        """A table lists agents, not crews, so every crew from the arms that it lists has to work."""
        arms, size = self._cell.arms, step.entry.carriers
        humans = {crew[0]: round(s, 3) for crew, s in seconds.items() if crew[0] not in arms}
        if not (of_arms := [crew for crew in seconds if crew[0] in arms]):
            return humans
        listed = list(min(of_arms, key=lambda crew: seconds[crew]))
        for arm in arms:
            wider = [name for name in arms if name in listed or name == arm]
            if all(crew in seconds for crew in combinations(wider, size)):
                listed = wider
        crews = list(combinations(listed, size))
        return {arm: round(min(seconds[crew] for crew in crews if arm in crew), 2) for arm in listed} | humans

    def _can_correct(self, step: Step, human: str) -> bool:
        if step.goal is None:
            return True
        goal = step.goal.box.pose
        try:
            self._first(partial(hand_route, self._cell, step.name, human, goal, Layout({step.part: goal}), nudge=True))
        except NoMotionError:
            return False
        return True

    def _first(self, plan: Callable[[Method], Found]) -> Found:
        for method in self._methods[:-1]:
            try:
                return plan(method)
            except NoMotionError:
                continue
        return plan(self._methods[-1])
