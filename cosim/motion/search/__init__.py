"""The searching planner, which works on the real shapes and takes any grasp and any path. `arm` and `hand` begin it."""
