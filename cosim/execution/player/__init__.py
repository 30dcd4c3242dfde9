"""A person who plays: the hand that they steer, and their share of work with an arm."""
