"""The mixed-integer linear program, written once as data that Gurobi and HiGHS both load."""
