"""The constants of motion planning, in metres and seconds unless said otherwise."""

# A part's way: straight up, across and straight down.
KNOT_SPACING = 0.025
"""Poses along a way are checked this far apart, which is less than the spheres around any link are wide."""
RELEASE_GAP = 0.001
"""A part is let go this far above its goal, so that it is never pressed into its support."""
ROOM_ACROSS = 0.025
"""Kept free below and around a part on the way across, as finished parts lie a little off their goals."""
SINKING, FLUSH = 0.002, 1e-5
"""Overlaps too small to count: with what a part rests on, and with a neighbour that it is meant to touch."""

# Arms.
ARM_LIFTS = (0.05, 0.09, 0.135, 0.18, 0.25, 0.35, 0.5)
"""Heights to try above the higher end of the way. The lowest clear one is the quickest."""
GRASP_DEPTH = 0.02
"""How far past a part's edge the tool point goes."""
FINGERS_ABOVE_SUPPORT = 0.013
"""A low part is held less deep, to keep the fingertips this far above what it stands on."""
OPEN_MARGINS, CLOSED_MARGIN = (0.03, 0.012, 0.004), 0.002
"""The gap between the fingers, less the part's width: on the way to it, as room allows, and while holding it."""
APPROACH = 0.07
"""The tool comes straight in, and goes straight out, over this distance, so that the fingers clear the part."""
GRASP_SECONDS = 0.3
"""The arm stands still this long to close or open."""
HOME_KNOTS = 40
"""Between parking and the approach, which is a straight line in joint space."""
TRACK_STANDOFFS = (-0.35, 0.35, 0.0)
"""Track positions to search from, relative to the point nearest the wrist. Straight ahead folds the arm most."""

# The search.
CLOSE_GAP = 0.001
"""Takes the place of the scene's clearance for a gripper or a hand, on the straight stretches at a part."""
STEP = 0.02
"""A path is checked wherever some link may have moved this far."""
WITHDRAWALS = (APPROACH, 0.12, 0.2, 0.3, 0.45)
"""Lengths of straight motion to try for getting out into the open."""
SKY, ELBOW_ROOM = 0.25, 0.025
"""A place is in the open if it has this much room above it, and this much all round."""
OVERREACHES = (0.02, 0.01, 0.0035, 0.001)
"""How far the fingertips go past the line that they close on. A low part needs a short one."""
MOST_DIRECTIONS, MOST_GRASPS = 80, 10
"""Of the ways to come at a part that are looked at, and of the clear grasps that a path is sought for."""
TREES, TREE_STEPS, TREE_STRIDE = 4, 300, 0.3
"""For one move: how many random trees may fail, in how many steps, each of which moves a link about this far."""
SHORTCUTS = 25

# Working together.
PARTNER_GAP = 0.006
"""Between two grippers or hands on one part."""
WORK_RANGE = 0.08
"""A tool or a hand that is this near to a part can work on it."""
MEETING_HEIGHTS = (0.15, 0.3)
"""Of a handover, above the higher end of its move."""
TRIP_LIFTS = (0.06, 0.14, 0.25)
"""Heights to try for the middle of an arm's trip from part to part, if the straight one is blocked."""

# The scripted hand.
HAND_LIFTS = (0.05, 0.1, 0.15, 0.2, 0.3, 0.45)
NUDGE_LIFTS = (0.008, *HAND_LIFTS)
"""To correct a placement it is enough to take the weight off the part."""
HAND_HOVERS = (0.06, 0.12, 0.2, 0.3, 0.45)
"""Heights to try above a part, for the way between it and the hand's rest."""
GRIP_TICKS = 8
"""How long the hand stays still to close or open."""
HAND_HEIGHTS = (0.0, 0.014, 0.028)
"""Of the palm's point above a part. With the fingertips, it takes one from between higher things."""
