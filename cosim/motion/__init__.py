"""Plan how arms and hands move, and estimate from that how long each task takes.

`planner` is the way in. It finds a path (`paths`) with `direct` or with `search`, and `timing` makes a `Trajectory` of
it, which is what estimates and runs take. Lengths are in metres, angles in radians, and poses are (4, 4) matrices.
"""
