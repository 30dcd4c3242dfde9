"""Who does each task, who supervises it and when. Knows nothing of clocks, robots or files."""
