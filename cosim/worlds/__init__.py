"""The simulators, behind one narrow protocol. Knows nothing of tasks or plans."""
