"""The constants of motion planning, in metres and seconds unless said otherwise."""

# A part's path: straight up, across and straight down.
WAYPOINT_SPACING = 0.025
"""Poses along a path are checked this far apart, which is less than the spheres around any link are wide."""
RELEASE_GAP = 0.001
"""A part is let go this far above its goal, so that it is never pressed into its support."""
ROOM_ACROSS = 0.025
"""This much is kept free below and around a part on the way across, as finished parts lie a little off their goals."""
SINKING, FLUSH = 0.002, 1e-5
"""These overlaps do not count: one with what a part rests on, and one with a neighbour that it is meant to touch."""

# Arms.
ARM_LIFTS = (0.05, 0.09, 0.135, 0.18, 0.25, 0.35, 0.5)
"""The heights to try above the higher end of the path. The lowest clear one is the quickest."""
GRASP_DEPTH = 0.02
"""The tool point goes this far past a part's edge."""
FINGERS_ABOVE_SUPPORT = 0.013
"""A low part is held less deep, to keep the fingertips this far above what it stands on."""
OPEN_MARGINS, CLOSED_MARGIN = (0.03, 0.012, 0.004), 0.002
"""The fingers are this much wider than the part: during the approach, as room allows, and while holding it."""
APPROACH = 0.07
"""The approach and the retreat are straight and this long, so that the fingers clear the part."""
GRASP_SECONDS = 0.3
"""The arm stands still this long to close or open."""
HOME_WAYPOINTS = 40
"""The number of steps in a direct transit from or to parking, which is a straight line in joint space."""
RAIL_STANDOFFS = (-0.35, 0.35, 0.0)
"""The rail positions that seed inverse kinematics, from the point nearest the wrist. At 0 the arm folds most."""

# The search.
CLOSE_GAP = 0.001
"""This takes the place of the scene's clearance for a gripper or a hand, during an approach or a retreat."""
STEP = 0.02
"""A path is checked wherever some link may have moved this far."""
RETREATS = (APPROACH, 0.12, 0.2, 0.3, 0.45)
"""The lengths of straight motion to try for getting out into the open."""
SKY, ELBOW_ROOM = 0.25, 0.025
"""A place is in the open if it has this much room above it, and this much all round."""
OVERREACHES = (0.02, 0.01, 0.0035, 0.001)
"""The fingertips may go this far past the line that they close on. A low part needs a short one."""
MOST_DIRECTIONS, MOST_GRASPS = 80, 10
"""At most so many approach directions are looked at, and a path is sought for so many clear grasps."""
TREES, TREE_STEPS, TREE_STRIDE = 4, 300, 0.3
"""For one move, RRT-Connect may fail so many times, in so many steps, each of which moves a link about this far."""
SHORTCUTS = 25
"""The number of tries at shortening a path that RRT-Connect has found."""

# Working together.
PARTNER_GAP = 0.006
"""The least distance between two grippers or hands on one part."""
WORK_RANGE = 0.08
"""A tool or a hand that is this near to a part can work on it."""
MEETING_HEIGHTS = (0.15, 0.3)
"""The heights to try for a handover, above the higher end of its move."""
TRANSIT_LIFTS = (0.06, 0.14, 0.25)
"""The heights to try for the middle of an arm's transit from part to part, if the straight one is blocked."""

# The scripted hand.
HAND_LIFTS = (0.05, 0.1, 0.15, 0.2, 0.3, 0.45)
NUDGE_LIFTS = (0.008, *HAND_LIFTS)
"""To correct a placement it is enough to take the weight off the part."""
HAND_HOVERS = (0.06, 0.12, 0.2, 0.3, 0.45)
"""The heights to try above a part, for the transit between it and the hand's rest."""
GRIP_TICKS = 8
"""The hand stays still for so many ticks to close or open."""
HAND_HEIGHTS = (0.0, 0.014, 0.028)
"""The heights to try for the palm above a part. The fingertips alone can take one from between higher things."""
