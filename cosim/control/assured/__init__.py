"""The assured policy: estimates with their uncertainty, plans that price the risk of rework, and few changes."""
