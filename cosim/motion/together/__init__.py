"""Work at a part, shared lifts and handovers."""
