"""Charts, tables, pages and video, made from stored results."""
