"""Trajectories of several agents at one part: timed work, shared lifts and handovers."""
