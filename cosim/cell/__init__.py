"""The scene, kinematics, motion and placement quality, whichever simulator runs them."""
