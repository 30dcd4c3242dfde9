"""Carry a plan out. Each folder has a job, and the modules beside them keep the cell's state, which all share."""
