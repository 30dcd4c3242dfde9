"""The solvers and methods that can be asked for by name."""

from enum import StrEnum


class Solver(StrEnum):
    AUTO = "auto"
    GUROBI = "gurobi"
    HIGHS = "highs"
    CPSAT = "cpsat"


class Method(StrEnum):
    AUTO = "auto"
    """Whichever method is quickest proves the plan."""
    MILP = "milp"
    """The solver has to prove it."""
