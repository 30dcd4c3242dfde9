"""Traffic: one executor plays every trajectory, and keeps the arms and hands out of each other's way."""
