"""An arm from its URDF, xacro or MJCF file."""
