"""The scripted work: what a crew does for a task, step by step, as generators that yield once for each tick."""
