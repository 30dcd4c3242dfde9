"""The built-in policies, and finding any policy by its name. No module outside this folder asks which one is on."""

import inspect
import math
import os
import sys
from collections.abc import Mapping, Sequence
from importlib import import_module
from typing import Any

from cosim.control.estimates import Estimates
from cosim.control.policies.assured import AssuredPolicy
from cosim.control.policies.paper import AlwaysPolicy, GreedyPolicy, PaperPolicy, StaticPolicy, ThresholdPolicy
from cosim.control.policy import BasePolicy, LoopState, Policy
from cosim.control.record import OPTIONAL_DEFAULTS
from cosim.control.review import Trigger
from cosim.errors import InputError, unknown
from cosim.model.plan import Assignment, Plan

PolicyChoice = str | type[Policy] | Policy
"""A built-in name or "module:Class"; a class that takes no arguments; or a policy itself."""

BUILT_IN: dict[str, type[BasePolicy]] = {
    "paper": PaperPolicy,
    "reallocate": PaperPolicy,  # its name in a campaign
    "static": StaticPolicy,
    "always": AlwaysPolicy,
    "greedy": GreedyPolicy,
    "assured": AssuredPolicy,
}

_THRESHOLD_PREFIX = "threshold="
_REPORTED_HOOKS = ("reworks", "continuous", "plan_note")
"""The hooks that the wording of a run's report depends on."""


class _WithDefaults(BasePolicy):
    """A policy that has no base class, with the default of each hook that it lacks."""

    def __init__(self, policy: Policy) -> None:
        self._policy = policy
        for hook in inspect.get_annotations(BasePolicy):
            setattr(self, hook, getattr(policy, hook, getattr(BasePolicy, hook)))

    def trigger(self, state: LoopState) -> Trigger | None:
        return self._policy.trigger(state)

    def plan(self, state: LoopState) -> Plan | Sequence[Assignment]:
        return self._policy.plan(state)


def is_built_in(choice: PolicyChoice) -> bool:
    """Return whether a choice is the name of a policy that cosim has, so that making it imports nothing."""
    return isinstance(choice, str) and (choice in BUILT_IN or choice.startswith(_THRESHOLD_PREFIX))


def policy_name(choice: PolicyChoice) -> str:
    if isinstance(choice, str):
        return choice
    return (choice if isinstance(choice, type) else type(choice)).__name__


def make_policy(choice: PolicyChoice, other_names: Sequence[str] = ()) -> BasePolicy:
    """Return the chosen policy with all its hooks, or raise an `InputError` that also suggests `other_names`."""
    found = instantiate(choice, other_names)
    policy = found if isinstance(found, BasePolicy) else _WithDefaults(found)
    if fault := _wrong_hook(policy):
        raise InputError(f"policy {policy_name(choice)}: {fault}")
    return policy


def identity_of(choice: PolicyChoice) -> object:
    """Return what a campaign's fingerprint of a policy is taken from. Stored campaigns know "assured" by its name."""
    return choice if choice == "assured" else instantiate(choice)


def describe_policy(choice: PolicyChoice, policy: BasePolicy) -> dict[str, Any]:
    """Return what a run's first event says of its policy: its name, and the hooks that this name does not tell."""
    described: dict[str, Any] = {"policy": policy_name(choice)}
    hooks = {hook: getattr(policy, hook) for hook in _REPORTED_HOOKS}
    if hooks != stored_hooks(described):
        described["hooks"] = hooks
    return described


def stored_hooks(described: Mapping[str, Any]) -> dict[str, Any]:
    """Return `reworks`, `continuous` and `plan_note` for the policy in a run's first event or in its summary."""
    known = BUILT_IN.get(described.get("policy", ""), BasePolicy)
    return {hook: described.get("hooks", {}).get(hook, getattr(known, hook)) for hook in _REPORTED_HOOKS}


def instantiate(choice: PolicyChoice, other_names: Sequence[str] = ()) -> Policy:
    """Return the chosen policy as an object, with only the hooks that it has by itself."""
    name = policy_name(choice)
    if not isinstance(choice, str):
        found = choice
    elif choice in BUILT_IN:
        return BUILT_IN[choice]()
    elif choice.startswith(_THRESHOLD_PREFIX):
        return ThresholdPolicy(_threshold(choice))
    elif ":" in choice:
        found = _import_class(choice)
    else:
        names = (*BUILT_IN, *other_names, _THRESHOLD_PREFIX + "X", "module:Class")
        raise InputError(f"policy: {unknown('policy', choice, names)}")
    methods = {key: getattr(found, key, None) for key in ("trigger", "plan")}
    if missing := [key for key, method in methods.items() if not _is_written(method)]:
        raise InputError(f"policy {name}: it has no method {' or '.join(missing)}; subclass cosim.PaperPolicy")
    if not isinstance(found, type):
        return found
    try:
        inspect.signature(found).bind()
    except TypeError as error:
        raise InputError(f"policy {name}: it cannot be made without arguments ({error})") from None
    return found()


def _is_written(method: object) -> bool:
    return callable(method) and not getattr(method, "__isabstractmethod__", False)


def _wrong_hook(policy: BasePolicy) -> str | None:
    for hook, kind in inspect.get_annotations(BasePolicy).items():
        if kind is bool and not isinstance(getattr(policy, hook), int):
            return f"`{hook}` must be True or False, not {getattr(policy, hook)!r:.60}"
    if not (isinstance(policy.estimates_type, type) and issubclass(policy.estimates_type, Estimates)):
        return f"`estimates_type` must be a subclass of cosim.Estimates, not {policy.estimates_type!r:.60}"
    own = vars(policy.estimates_type)
    if "__dataclass_fields__" not in own and ("__init__" in own or own.get("__annotations__")):
        return f"{policy.estimates_type.__name__} must be a dataclass, since only its fields are saved"
    unused = policy.unused_options
    if not isinstance(unused, list | tuple) or not all(name in OPTIONAL_DEFAULTS for name in unused):
        return f"`unused_options` must list some of {', '.join(OPTIONAL_DEFAULTS)}, not {unused!r:.60}"
    if not isinstance(policy.plan_note, str | None):
        return f"`plan_note` must be text or None, not {policy.plan_note!r:.60}"
    return None


def _threshold(name: str) -> float:
    try:
        value = float(name.removeprefix(_THRESHOLD_PREFIX))
    except ValueError:
        value = math.nan
    if not 0 <= value < math.inf:
        raise InputError(f"policy {name}: the threshold must be a number of at least 0")
    return value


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
        place = getattr(module, "__file__", module_name)
        raise InputError(f"policy {name}: in {place}: {unknown('class', class_name, classes)}")
    return classes[class_name]
