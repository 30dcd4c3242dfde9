"""Read an arm from its URDF, xacro or MJCF file."""
