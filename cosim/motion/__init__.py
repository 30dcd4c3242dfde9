"""Grasps, paths and their timing. A task's estimate comes from the same motion that later runs."""
