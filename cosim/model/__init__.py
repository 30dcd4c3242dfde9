"""The problem, the plan, the objective and the constraints. Nothing here knows a search, a clock, a robot or a file."""
