"""The solvers that can be asked for by name."""

from enum import StrEnum


class Solver(StrEnum):
    AUTO = "auto"
    GUROBI = "gurobi"
    HIGHS = "highs"
    CPSAT = "cpsat"
