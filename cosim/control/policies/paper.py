"""The paper's policy, and the simpler ones that a campaign holds it against."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from cosim.control.estimates import PaperEstimates
from cosim.control.policy import BasePolicy, LoopState, situation_of
from cosim.control.review import Trigger
from cosim.model.modes import Mode, all_crews, make_mode, required_quality
from cosim.model.plan import Assignment, Plan
from cosim.model.problem import TOLERANCE, Problem
from cosim.model.task import Task, before
from cosim.planning.schedule import Timeline


class PaperPolicy(BasePolicy):
    """Section V of the paper: solve again when the plan is infeasible, or when delta is above the threshold."""

    def trigger(self, state: LoopState) -> Trigger | None:
        if state.infeasible:
            return infeasible_trigger(state.infeasible, state.problem.min_quality)
        if state.delta > state.threshold:
            return Trigger("drift", f"delta {state.delta:.3f} is above the threshold {state.threshold:.3g}")
        return None

    def plan(self, state: LoopState) -> Plan | Sequence[Assignment]:
        return state.solve()


class ThresholdPolicy(PaperPolicy):
    """The paper's policy, with a threshold of its own."""

    def __init__(self, threshold: float) -> None:
        self._threshold = threshold

    def trigger(self, state: LoopState) -> Trigger | None:
        return super().trigger(replace(state, threshold=self._threshold))


class StaticPolicy(PaperPolicy):
    """A policy that keeps the first plan, whatever is measured."""

    replans_when_late = False

    def trigger(self, state: LoopState) -> Trigger | None:
        return None


class AlwaysPolicy(PaperPolicy):
    """A policy that solves again after every task."""

    def trigger(self, state: LoopState) -> Trigger | None:
        return super().trigger(state) or Trigger("drift", "a task ended")


class GreedyPolicy(AlwaysPolicy):
    """A dispatching rule: of the tasks that can start first, it takes the one that is cheapest by itself."""

    looks_ahead = False

    def plan(self, state: LoopState) -> Plan | list[Assignment]:
        problem, situation = state.problem, situation_of(state)
        timeline = Timeline(problem, situation)
        modes = {task.name: list(_lean_modes(problem, task, situation.lowered_quality)) for task in problem.tasks}
        followers = {task.continues: task.name for task in problem.tasks}
        next_task = dict(situation.next_task)
        left = dict(problem.by_name)

        def is_allowed(name: str, mode: Mode) -> bool:
            if any(next_task.get(agent, name) != name for agent in mode.crew + mode.supervisors):
                return False
            sharing = problem.same_crew.get(name, ())
            return all(any({*mode.crew} == {*each.crew} for each in modes[other]) for other in sharing)

        def rank(choice: tuple[str, Mode]) -> tuple[float, float, str]:
            name, mode = choice
            start = timeline.earliest_start(name, mode.crew, mode.supervisors)
            return start, mode.cost + mode.duration * problem.cost_per_second, name

        rows = []
        while left:
            ready = [name for name, task in left.items() if left.keys().isdisjoint(before(task))]
            choices = [(name, mode) for name in ready for mode in modes[name] if is_allowed(name, mode)]
            if not choices:  # it has tied up an agent whom the rest of a sequence waits for
                return state.solve()
            name, mode = min(choices, key=rank)
            del left[name]
            modes[name] = [mode]
            next_task = {agent: task for agent, task in next_task.items() if task != name}
            if name in followers:
                next_task |= dict.fromkeys(mode.crew, followers[name])
            timeline.append(name, mode.crew, mode.supervisors)
            rows.append(Assignment(name, mode.crew, mode.supervisors))
        return rows


def makes_the_plain_first_plan(policy: BasePolicy) -> bool:
    """Return whether a policy's first plan is just the optimum of the problem as it was given."""
    return getattr(policy.plan, "__func__", None) is PaperPolicy.plan and policy.estimates_type is PaperEstimates


def infeasible_trigger(qualities: Mapping[str, float], minimum: float) -> Trigger:
    listed = ", ".join(f"'{name}' ({quality:.2f})" for name, quality in qualities.items())
    return Trigger("infeasible", f"the staffing of {listed} no longer assures the minimum quality {minimum:g}")


def _lean_modes(problem: Problem, task: Task, lowered_quality: Mapping[str, float]) -> Iterator[Mode]:
    """Yield each crew with no more supervisors than it needs, taking the best ones first."""
    required = lowered_quality.get(task.name, required_quality(problem, task))
    for crew in all_crews(problem, task):
        able = [human for human, quality in task.supervision_quality.items() if quality and crew and human not in crew]
        able.sort(key=lambda human: -task.supervision_quality[human])
        for count in range(len(able) + 1):
            mode = make_mode(problem, task, crew, able[:count])
            if mode.quality >= required - TOLERANCE:
                yield mode
                break
