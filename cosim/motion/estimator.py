"""One task of a scene as a task of a problem: which crews can do it, and how long each takes."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import combinations
from typing import TypeVar

from cosim.model.entries import make_task
from cosim.model.task import Crew, Task
from cosim.motion.crews import Roles, move_stretches, possible_roles, work_stretches
from cosim.motion.footprints import Estimate, estimate, goes_on
from cosim.motion.obstacles import Layout
from cosim.motion.planner import Method, arm_motions, hand_route
from cosim.motion.refusal import NoMotionError
from cosim.motion.together.sides import anchor
from cosim.scene.cell import Cell, Step
from cosim.scene.description import SceneTask

Found = TypeVar("Found")
Refusals = dict[str, NoMotionError]


class Estimator:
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
