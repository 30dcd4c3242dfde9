"""How fast an arm may go near a hand, after the speed and separation monitoring of ISO/TS 15066."""

import numpy as np

from cosim.geometry.poses import Array
from cosim.scene.blueprint import TICK
from cosim.scene.description import Motion

REACTION_SECONDS = 2 * TICK
STOP_SHARE, RESUME_SHARE = 0.03, 0.1
"""An arm stops for a played hand below the first share of its speed. It goes on above the second, lest it stutter."""
CREEP = 0.2
"""The least share of its speed beside a scripted hand, which only ever moves where the arm has given way."""


def distance_for(share: float, hand_speed: float, limits: Motion) -> float:
    """Return the least distance to a hand at which an arm may go at that share of its speed."""
    stopping = share * (hand_speed + limits.speed) * limits.stop_time
    return limits.safety_distance + hand_speed * REACTION_SECONDS + stopping


def speed_share(gap: Array | float, hand_speed: float, limits: Motion) -> Array:
    """Return the share of its speed at which an arm can still stop at the safety distance from a hand `gap` away.

    The hand is taken to come straight at it, and the time that the arm needs to stop to grow with its speed.
    """
    room = gap - limits.safety_distance - hand_speed * REACTION_SECONDS
    return np.asarray(np.clip(room / ((hand_speed + limits.speed) * limits.stop_time), 0.0, 1.0))
