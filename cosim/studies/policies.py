"""The policies that a campaign compares, by the names that its results give them."""

import hashlib
from collections.abc import Mapping, Sequence, Set
from copy import deepcopy
from types import CodeType, FunctionType, ModuleType
from typing import Any

from cosim.control.estimates import Estimates
from cosim.control.policies import PolicyChoice, identity_of, is_built_in, make_policy, policy_name
from cosim.errors import InputError

BASELINE = "static"
"""The policy that every other is held against, which keeps its first plan."""
ORACLE = "oracle"
"""The baseline's policy, but given the actual outcomes to make its plan."""

_NOT_USERS = ("builtins", "typing", "cosim")


def named_policies(chosen: Sequence[PolicyChoice] | Mapping[str, PolicyChoice]) -> dict[str, PolicyChoice]:
    """Return the baseline, the paper's re-allocation and the chosen policies. Raise `InputError` if one is wrong."""
    if not isinstance(chosen, Mapping | list | tuple):
        raise InputError(f"policies: must be a list of policies, or a dict of them by name, not {chosen!r:.60}")
    named = chosen.items() if isinstance(chosen, Mapping) else [(policy_name(each), each) for each in chosen]
    found: dict[str, PolicyChoice] = {BASELINE: BASELINE, "reallocate": "reallocate"}
    for name, choice in named:
        policy = BASELINE if choice == ORACLE else choice
        make_policy(policy, other_names=(ORACLE,))
        if found.setdefault(name, policy) != policy or (name == ORACLE) != (choice == ORACLE):
            raise InputError(f"policies: the name '{name}' is taken; pass a dict that gives each a name of its own")
        try:
            deepcopy(policy)
        except TypeError as error:
            raise InputError(f"policy {name} cannot be copied for each trial ({error}); pass its class") from None
    return found


def fingerprint(policies: Mapping[str, PolicyChoice]) -> str | None:
    """Return a hash that changes when a user's class or attributes do, so that old and new trials are never mixed."""
    own = {name: each for name, each in policies.items() if name != ORACLE and not (is_built_in(each) and each == name)}
    described = _describe({name: identity_of(each) for name, each in own.items()}, frozenset())
    return hashlib.sha256(repr(described).encode()).hexdigest() if own else None


def _describe(value: Any, inside: Set[int]) -> Any:
    """Return a value as plain data, which unlike a pickle has the code of classes and is the same in every process."""
    if id(value) in inside or isinstance(value, ModuleType):
        return None
    inside = {*inside, id(value)}
    if isinstance(value, str | bytes | int | float | None):
        return value
    if isinstance(value, Mapping):
        return [(str(key), _describe(each, inside)) for key, each in value.items() if not _is_bookkeeping(key)]
    if isinstance(value, list | tuple | Set):
        items = [repr(_describe(each, inside)) for each in value]
        return sorted(items) if isinstance(value, Set) else items
    if isinstance(value, CodeType):
        return _describe((value.co_code, value.co_consts, value.co_names), inside)
    if isinstance(value, FunctionType):
        # Constants and helpers of its own module count too, such as a margin that is set at the top of a script.
        used = {name: value.__globals__.get(name) for name in value.__code__.co_names}
        used = {
            name: each for name, each in used.items() if getattr(each, "__module__", None) in (None, value.__module__)
        }
        enclosed = [cell.cell_contents for cell in value.__closure__ or ()]
        return _describe((value.__code__, value.__defaults__, enclosed, used), inside)
    if isinstance(value, type):
        bases = value.__mro__ if hasattr(value, "trigger") or issubclass(value, Estimates) else ()
        own = [vars(base) for base in bases if base.__module__.partition(".")[0] not in _NOT_USERS]
        return value.__name__, _describe(own, inside)
    if hasattr(value, "tolist"):
        return _describe((type(value), value.tolist()), inside)
    return _describe((type(value), getattr(value, "__func__", getattr(value, "__dict__", None))), inside)


def _is_bookkeeping(key: Any) -> bool:
    """Return whether a key is one that Python itself stores in a class."""
    return isinstance(key, str) and key.startswith(("__", "_abc_")) and key != "__init__"
