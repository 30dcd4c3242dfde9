"""Motions that are searched for among the real shapes: any grasp, and any path."""
