"""A dynamic programme over partial plans, which settles the orderings that a MILP has to try one by one."""
