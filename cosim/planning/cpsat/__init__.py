"""OR-Tools CP-SAT on the MILP's own rows, with intervals in place of the ordering binaries."""
