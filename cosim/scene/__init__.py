"""The cell: its description, its bodies and agents, the checks of its layout, and the quality of a placement."""
