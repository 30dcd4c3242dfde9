"""Good solutions, quickly and without a solver."""
