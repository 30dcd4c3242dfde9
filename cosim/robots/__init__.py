"""An arm or a gripper as data, and its kinematics."""
