"""CoppeliaSim, over its ZMQ remote API."""
