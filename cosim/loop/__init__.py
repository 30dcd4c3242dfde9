"""Dispatch, monitoring and re-allocation. Knows nothing of physics or devices."""
