"""The solvers, objectives and methods that can be asked for by name."""

from enum import StrEnum


class Solver(StrEnum):
    AUTO = "auto"
    GUROBI = "gurobi"
    HIGHS = "highs"
    CPSAT = "cpsat"


class Objective(StrEnum):
    COST = "cost"
    """The paper's objective, with the problem's weights."""
    MAKESPAN = "makespan"


class Method(StrEnum):
    AUTO = "auto"
    """Whichever method is quickest proves the plan."""
    MILP = "milp"
    """The solver has to prove the plan."""
