"""What is in the cell: its description, its checks, and the quality of a placement."""
