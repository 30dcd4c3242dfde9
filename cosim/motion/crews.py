"""Who does what in a task, and the routine that follows from that."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

from cosim.geometry.poses import Array
from cosim.model.modes import all_crews, crew_duration
from cosim.model.problem import Problem
from cosim.model.task import Task
from cosim.motion.obstacles import Layout
from cosim.motion.planner import Method, arm_motions, hand_route
from cosim.motion.refusal import NoMotionError
from cosim.motion.routine import Stretch
from cosim.motion.stretches import Phases
from cosim.motion.together.handover import handover
from cosim.motion.together.lift import shared_lift
from cosim.motion.together.work import work_at_part
from cosim.scene.cell import Cell, Step
from cosim.scene.description import SceneTask


@dataclass(frozen=True)
class Roles:
    """In a `handover` the first of the `agents` gives. `seconds` is what the scene states for this crew."""

    agents: tuple[str, ...]
    holder: str | None = None
    handover: bool | tuple[float, float, float] = False
    seconds: float | None = None

    def __str__(self) -> str:
        if self.holder:
            return f"{' with '.join(a for a in self.agents if a != self.holder)} while {self.holder} holds it"
        return (" handing over to " if self.handover else " with ").join(self.agents)


def possible_roles(cell: Cell, step: Step) -> list[Roles]:
    """As far as the scene's keys go, whatever anyone can reach."""
    entry = step.entry
    crews = [Roles(crew.agents, None, crew.handover, crew.duration) for crew in entry.crews] or list(_crews(cell, step))
    if isinstance(entry, SceneTask) and entry.holder:
        return [
            replace(each, agents=(*each.agents, arm), holder=arm)
            for each in crews
            for arm in entry.holder
            if arm not in each.agents
        ]
    return crews


def roles_of(cell: Cell, task: str, agents: Sequence[str]) -> Roles:
    """As they were estimated."""
    found: Roles = cell.memory.get(("roles", task, frozenset(agents)), Roles(tuple(agents)))
    return found


def move_stretches(
    cell: Cell, task: str, roles: Roles, goal: Array, layout: Layout, method: Method, *, nudge: bool = False
) -> list[list[Stretch]]:
    """One list, or two if the part has to be put down and grasped again. Raises `NoMotionError` if they cannot."""
    agents, step = roles.agents, cell.step(task)
    if roles.handover:
        return [handover(cell, step, agents, None if roles.handover is True else roles.handover, goal, layout)]
    if len(agents) == 1 and agents[0] in cell.hands:
        return [Phases.of(hand_route(cell, task, agents[0], goal, layout, method, nudge=nudge)).whole]
    if not cell.hands.keys().isdisjoint(agents):
        return [shared_lift(cell, step, agents, goal, layout)]
    if cell.scene.slows_down and cell.hands and ("beside a hand", task, *agents) not in cell.memory:
        try:
            motions = arm_motions(cell, task, agents, goal, replace(layout, shuns_hands=True), method)
        except NoMotionError as refusal:
            if cell.hands.keys().isdisjoint(clash.obstacle.name for clash in refusal.clashes):
                raise
        else:
            return [Phases.of(motion).whole for motion in motions]
        if not layout.poses:
            cell.memory["beside a hand", task, *agents] = True
    return [Phases.of(motion).whole for motion in arm_motions(cell, task, agents, goal, layout, method)]


def work_stretches(cell: Cell, task: str, roles: Roles, layout: Layout) -> list[Stretch]:
    return work_at_part(cell, cell.steps[task], roles.agents, roles.holder, max(roles.seconds or 0.0, 1e-3), layout)


def _crews(cell: Cell, step: Step) -> Iterator[Roles]:
    entry = step.entry
    if step.goal:
        yield from map(Roles, combinations(cell.arms, entry.carriers))
        yield from (Roles((human,)) for human in cell.hands if entry.carriers == 1)
    elif isinstance(entry, SceneTask) and entry.duration is not None:
        problem = Problem(cell.scene.agents, [Task(entry.name, entry.duration, crew=entry.crew, needs=entry.needs)])  # type: ignore[arg-type]
        task = problem.tasks[0]
        yield from (Roles(crew, seconds=crew_duration(task, crew)) for crew in all_crews(problem, task))
