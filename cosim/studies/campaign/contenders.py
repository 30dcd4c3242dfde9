"""The policies that a campaign compares, by the names that its results give them."""

import hashlib
import inspect
import json
from collections.abc import Mapping, Sequence
from contextlib import suppress

from cosim.control.policies import PolicyChoice, is_built_in, make_policy, policy_name
from cosim.errors import InputError

ALIASES = {"reallocate": "paper", "oracle": "static"}
"""The oracle keeps its first plan too, but is given the actual outcomes to make it."""


def contenders(chosen: Sequence[PolicyChoice] | Mapping[str, PolicyChoice]) -> dict[str, PolicyChoice]:
    """The fixed plan and the paper's re-allocation, and then the chosen ones. Raises `InputError` if one is wrong."""
    if not isinstance(chosen, Mapping | list | tuple):
        raise InputError(f"policies: must be a list of policies, or a dict of them by name, not {chosen!r:.60}")
    named = chosen.items() if isinstance(chosen, Mapping) else [(policy_name(each), each) for each in chosen]
    found: dict[str, PolicyChoice] = {"static": "static", "reallocate": "paper"}
    for name, choice in named:
        policy = ALIASES.get(choice, choice) if isinstance(choice, str) else choice
        make_policy(policy, other_names=tuple(ALIASES))
        if found.setdefault(name, policy) != policy or (name == "oracle") != (choice == "oracle"):
            raise InputError(f"policies: the name '{name}' is taken; pass a dict that gives each a name of its own")
    return found


def fingerprint(policies: Mapping[str, PolicyChoice]) -> str | None:
    """It changes when a user's class or its plain attributes do, so that old and new trials are never mixed."""
    described = []
    for name, choice in policies.items():
        if name not in ALIASES and not (is_built_in(choice) and choice == name):
            policy = make_policy(choice)
            attributes = json.dumps(getattr(policy, "__dict__", {}), default=lambda _: None, skipkeys=True)
            described += [name, attributes, *(_source(base) for base in type(policy).__mro__)]
    return hashlib.sha256("\n".join(described).encode()).hexdigest() if described else None


def _source(kind: type) -> str:
    with suppress(OSError, TypeError):  # a class from a notebook has no file
        if not kind.__module__.startswith("cosim."):
            return inspect.getsource(kind)
    return kind.__name__
