"""Poses, shapes, meshes and collision detection. Lengths are in metres and angles in radians."""
