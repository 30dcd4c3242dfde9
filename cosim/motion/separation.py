"""How fast an arm may go near a hand, after the speed and separation monitoring of ISO/TS 15066."""

import numpy as np

from cosim.geometry.poses import Array
from cosim.scene.blueprint import TICK
from cosim.scene.description import Motion

REACTION_SECONDS = 2 * TICK
CREEP = 0.2
"""The least share of its speed beside a scripted hand, which only ever moves where the arm has given way."""


def full_speed_distance(hand_speed: float, limits: Motion) -> float:
    return limits.safety_distance + hand_speed * REACTION_SECONDS + (hand_speed + limits.speed) * limits.stop_time


def speed_share(gap: Array | float, hand_speed: float, limits: Motion) -> Array:
    """The share of its speed at which it can still stop at the safety distance, if the hand comes straight at it.

    The time that it takes to stop is taken to go with its speed.
    """
    room = gap - limits.safety_distance - hand_speed * REACTION_SECONDS
    return np.asarray(np.clip(room / ((hand_speed + limits.speed) * limits.stop_time), 0.0, 1.0))
