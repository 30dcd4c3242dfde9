"""Dispatch, monitoring and re-allocation. Knows nothing of physics or devices, and has no clock."""
