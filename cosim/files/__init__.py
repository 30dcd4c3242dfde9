"""Reading and writing problems, scenes, plans and runs."""
