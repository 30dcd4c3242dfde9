"""A run from its settings to its folder. `scene_run` and `physical` have physics, and `without_physics` has none."""
