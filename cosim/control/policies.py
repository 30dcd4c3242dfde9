"""The built-in policies, and finding a policy by its name."""

import inspect
import math
import os
import sys
from collections.abc import Iterator, Mapping, Sequence
from importlib import import_module
from itertools import islice

from cosim.control.options import ASSURED
from cosim.control.policy import LoopState, Policy, Trigger
from cosim.errors import InputError, unknown
from cosim.model.modes import Mode, all_crews, make_mode, required_quality
from cosim.model.plan import Assignment, Plan
from cosim.model.problem import TOLERANCE, Problem
from cosim.model.task import Task, before
from cosim.planning.retiming import Timeline

PolicyChoice = str | type[Policy] | Policy
"""A built-in name or "module:Class"; a class that takes no arguments; or a policy itself."""

THRESHOLD_PREFIX = "threshold="


class PaperPolicy:
    """Section V of the paper: solve again when the plan is infeasible, or when delta is above the threshold."""

    def trigger(self, state: LoopState) -> Trigger | None:
        return _paper_trigger(state, state.threshold)

    def plan(self, state: LoopState) -> Plan | Sequence[Assignment]:
        return state.solve()


class ThresholdPolicy(PaperPolicy):
    """The paper's, with a threshold of its own."""

    def __init__(self, threshold: float) -> None:
        self._threshold = threshold

    def trigger(self, state: LoopState) -> Trigger | None:
        return _paper_trigger(state, self._threshold)


class StaticPolicy(PaperPolicy):
    """Keeps the first plan, whatever is measured."""

    def trigger(self, state: LoopState) -> Trigger | None:
        return None


class AlwaysPolicy(PaperPolicy):
    """Solves again after every task."""

    def trigger(self, state: LoopState) -> Trigger | None:
        return super().trigger(state) or Trigger("drift", "a task ended")


class GreedyPolicy(AlwaysPolicy):
    """Looks no further than the next task: of those that can start first, it takes the cheapest by itself."""

    def plan(self, state: LoopState) -> Plan | list[Assignment]:
        problem, situation, left, ordered = state.problem, state._situation, dict(state.problem.by_name), []
        timeline, lowered, next_task = (
            Timeline(problem, situation),
            situation.lowered_quality,
            dict(situation.next_task),
        )
        modes = {
            t.name: list(_lean_modes(problem, t, lowered.get(t.name, required_quality(problem, t))))
            for t in problem.tasks
        }
        followers = {task.continues: task.name for task in problem.tasks}
        while left:
            choices = [
                (
                    timeline.earliest_start(name, m.crew, m.supervisors),
                    m.cost + m.duration * problem.cost_per_second,
                    name,
                    index,
                )
                for name, task in left.items()
                if left.keys().isdisjoint(before(task))
                for index, m in enumerate(modes[name])
                if all(next_task.get(agent, name) == name for agent in m.crew + m.supervisors)
                and all(
                    {*m.crew} in [{*each.crew} for each in modes[other]] for other in problem.same_crew.get(name, ())
                )
            ]
            if not choices:  # it has tied up an agent whom the rest of a sequence waits for
                return state.solve()
            _, _, name, index = min(choices)
            mode = modes[left.pop(name).name][index]
            modes[name] = [mode]
            next_task = {agent: task for agent, task in next_task.items() if task != name}
            next_task |= dict.fromkeys(mode.crew, followers[name]) if name in followers else {}
            timeline.append(name, mode.crew, mode.supervisors)
            ordered.append(Assignment(name, mode.crew, mode.supervisors))
        return ordered


BUILT_IN: dict[str, type[Policy]] = {
    "paper": PaperPolicy,
    "reallocate": PaperPolicy,  # its name in a campaign
    "static": StaticPolicy,
    "always": AlwaysPolicy,
    "greedy": GreedyPolicy,
}


def is_built_in(choice: PolicyChoice) -> bool:
    return isinstance(choice, str) and (choice in (*BUILT_IN, ASSURED) or choice.startswith(THRESHOLD_PREFIX))


def policy_name(choice: PolicyChoice) -> str:
    if isinstance(choice, str):
        return choice
    return (choice if isinstance(choice, type) else type(choice)).__name__


def make_policy(choice: PolicyChoice, other_names: Sequence[str] = ()) -> Policy:
    """Raises `InputError` if it is no policy. `other_names` are offered there too."""
    name = policy_name(choice)
    if isinstance(choice, str) and choice.startswith(THRESHOLD_PREFIX):
        return ThresholdPolicy(_threshold(choice))
    if isinstance(choice, str) and choice not in BUILT_IN and ":" not in choice:
        names = (*BUILT_IN, ASSURED, *other_names, THRESHOLD_PREFIX + "X", "module:Class")
        raise InputError(f"policy: {unknown('policy', choice, names)}")
    found = BUILT_IN.get(choice) or _import_class(choice) if isinstance(choice, str) else choice
    unwritten = getattr(found, "__abstractmethods__", ())
    if missing := [m for m in ("trigger", "plan") if m in unwritten or not callable(getattr(found, m, None))]:
        raise InputError(f"policy {name}: it has no method {' or '.join(missing)}; subclass cosim.PaperPolicy")
    if not isinstance(found, type):
        return found
    try:
        inspect.signature(found).bind()
    except TypeError as error:
        raise InputError(f"policy {name}: it cannot be made without arguments ({error})") from None
    return found()


def infeasible_trigger(qualities: Mapping[str, float], minimum: float) -> Trigger:
    listed = ", ".join(f"'{name}' ({quality:.2f})" for name, quality in qualities.items())
    return Trigger("infeasible", f"the staffing of {listed} no longer assures the minimum quality {minimum:g}")


def _paper_trigger(state: LoopState, threshold: float) -> Trigger | None:
    if state.infeasible:
        return infeasible_trigger(state.infeasible, state.problem.min_quality)
    if state.delta > threshold:
        return Trigger("drift", f"delta {state.delta:.3f} is above the threshold {threshold:.3g}")
    return None


def _lean_modes(problem: Problem, task: Task, min_quality: float) -> Iterator[Mode]:
    """Each crew with no more supervisors than it needs, taking the best ones first."""
    for crew in all_crews(problem, task):
        able = [human for human, quality in task.supervision_quality.items() if quality and crew and human not in crew]
        able.sort(key=lambda human: -task.supervision_quality[human])
        modes = (make_mode(problem, task, crew, able[:count]) for count in range(len(able) + 1))
        yield from islice((mode for mode in modes if mode.quality >= min_quality - TOLERANCE), 1)


def _threshold(name: str) -> float:
    try:
        if 0 <= (value := float(name.removeprefix(THRESHOLD_PREFIX))) < math.inf:
            return value
    except ValueError:
        pass
    raise InputError(f"policy {name}: the threshold must be a number of at least 0")


def _import_class(name: str) -> type[Policy]:
    module_name, _, class_name = name.rpartition(":")
    if not all(word.isidentifier() for word in module_name.split(".")) or module_name.endswith(".py"):
        raise InputError(f"policy {name}: name a module as `import` would, such as my_policy:Careful")
    if os.getcwd() not in sys.path:  # an installed command, unlike a script, does not look here
        sys.path.append(os.getcwd())
    try:
        module = import_module(module_name)
    except (ImportError, SyntaxError) as error:
        raise InputError(f"policy {name}: cannot import {module_name}: {error}") from None
    classes = {key: value for key, value in vars(module).items() if isinstance(value, type)}
    if class_name not in classes:
        raise InputError(
            f"policy {name}: in {getattr(module, '__file__', module_name)}: {unknown('class', class_name, classes)}"
        )
    return classes[class_name]
