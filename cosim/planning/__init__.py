"""Find a plan of least cost, and prove it optimal.

`planner` turns a problem into a numbered `Instance`. `search` gives each `PlanningMethod` its turns on one
`SearchState`, which holds the best solution and the lower bound. The methods are in `heuristics`, `bounds`,
`decomposition` and `exact`. Every plan leaves through `certification`.
"""
