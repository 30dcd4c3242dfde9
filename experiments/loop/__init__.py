"""Benchmarks of the loop: `python -m experiments.loop [SECTION ...]`."""
