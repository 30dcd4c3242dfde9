"""Poses, shapes and the volumes that motions are checked with."""
