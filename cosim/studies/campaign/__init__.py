"""Many trials of several policies on the same disturbances."""
