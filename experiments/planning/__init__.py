"""The planning benchmark: `python -m experiments.planning`."""
