"""The constants of the dynamic programme. A cell is one mode of one partial plan, in an array."""

MOST_CELLS = 3_000_000
"""In one array. It keeps the whole to about 200 MB."""
MOST_MODES = 1500
"""In a subproblem, as its table of delays grows with their square."""
EFFORT_PER_CELL, EFFORT_PER_TASK, EFFORT_PER_LAYER = 7e-8, 1e-5, 4e-4
"""What a layer takes: for each cell, for each task, and in any case."""
WIDTH_SURPLUS = 3
"""The first and last layers are never full, so the widest may be this many times what the effort would allow."""
EXTENSIONS_PER_STATE = 4
"""A beam keeps one partial plan for this many extensions, so that the next layer fits its width."""
BATCH = 20_000
"""Extensions are bounded this many at a time, so that a layer which is too wide is noticed early."""
MOST_COMPARISONS = 30
"""Each partial plan is tested for dominance against no more than this many others, the best first."""
MOST_LOADS = 8
"""Only the highest-priced and busiest resources give load bounds, as each takes an array."""
LOAD_WEIGHT = 0.1
"""Bounds often tie, so the priced load has this much say in which partial plans a beam keeps."""

# Cores.
MOST_TASKS = 100
"""In a larger problem it is the loads that count, and no core that can be solved has those."""
FIRST_CORE, CORE_GROWTH = 20, 3
"""About the most tasks that are solved at once with ease, and few enough added each time to stay near that."""
REPAIR_MOVES, REPAIR_EFFORT = 150, 0.03
"""A short tabu search fits the other tasks around a core, and shows which of them really cause delay."""

# Windows.
WINDOW_SIZES = (12, 16, 20)
"""Large enough to reorder several agents' work together, and small enough for a narrow beam."""
BEAM_WIDTH = 400
WINDOW_EFFORT_PER_TASK = 5e-5
"""For timing the whole plan around each window."""
