"""Lower bounds by Lagrangian relaxation, and the modes that they rule out."""
