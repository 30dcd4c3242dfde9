"""One narrow protocol, with CoppeliaSim and MuJoCo behind it."""
