"""The parts of reading a task table: its cells, its header, its settings and its rows."""
