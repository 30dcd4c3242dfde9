"""The models that prove a plan optimal, and the solvers that take them."""
