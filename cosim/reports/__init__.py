"""Charts and pages, made from stored results."""
