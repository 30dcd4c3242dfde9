"""Good plans, quickly and without a solver."""
