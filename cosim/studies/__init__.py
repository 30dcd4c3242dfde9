"""Whole runs, with physics and without."""
