"""Which solvers this machine has, and a check that a test really used one."""

from contextlib import contextmanager
from importlib.util import find_spec
from unittest.mock import patch

import pytest

from cosim.planning.solvers import backend

PACKAGES = {"gurobi": "gurobipy", "highs": "highspy", "cpsat": "ortools"}
INSTALLED = [name for name, package in PACKAGES.items() if find_spec(package)]


def needs(solver):
    return pytest.mark.skipif(solver not in INSTALLED, reason=f"{PACKAGES[solver]} is not installed")


ALL = [pytest.param(name, marks=needs(name)) for name in PACKAGES]
MILP = ALL[:2]


@contextmanager
def must_be_used(solver, caplog):
    """cosim's own methods settle most small problems, and then a test would pass with a broken solver."""
    module = backend(solver)
    name = "solve_model" if solver == "cpsat" else "solve_milp"
    with patch.object(module, name, wraps=getattr(module, name)) as calls:
        yield solver
    assert calls.called, f"the test never gave {solver} a model; set method='milp', or drop the solver fixture"
    assert not [record.message for record in caplog.get_records("call") if "gave no proof" in record.message]
