import math

import numpy as np
import pytest

from cosim.geometry.poses import pose
from cosim.scene.blueprint import centre
from cosim.scene.description import Part, PlacementError, Tolerance
from cosim.scene.placement import draw_error, measure

TOLERANCE = Tolerance(position=0.1, angle_deg=60)


def measured(offset=(0, 0, 0), degrees=(0, 0, 0), size=(0.1, 0.1, 0.1), **keys):
    place = {"at": (1, 2, 0), "yaw_deg": 20}
    part = Part(name="p", size=size, mass=1, start=place, goal=place, **keys)
    return measure(part, centre(part, part.goal) @ pose(offset, np.radians(degrees)), TOLERANCE)


def test_quality_falls_steadily_from_one_to_zero():
    qualities = [measured((error, 0, 0)).quality for error in (0, 0.01, 0.05, 0.1, 0.3)]
    assert qualities == pytest.approx([1, 0.9, 0.5, 0, 0], abs=1e-6)


def test_position_and_angle_both_count():
    result = measured((0.03, 0, 0), (0, 0, 24))
    assert (result.error, result.quality) == pytest.approx((0.03, 0.5))


@pytest.mark.parametrize(
    ("keys", "turned", "counted"),
    [
        ({}, (90, 0, 95), 5),
        ({"size": (0.3, 0.2, 0.1)}, (0, 0, 170), 10),
        ({"size": (0.3, 0.2, 0.1)}, (180, 0, 0), 0),
        ({"size": (0.3, 0.2, 0.1)}, (0, 0, 90), 90),
        ({"size": (0.2, 0.2, 0.1)}, (0, 0, 90), 0),
        ({"shape": "cylinder"}, (0, 0, 73), 0),
        ({"shape": "cup"}, (0, 0, 180), 180),
        ({"shape": "cup", "symmetry": "half_turn"}, (0, 0, 180), 0),
    ],
)
def test_the_angle_allows_for_symmetry(keys, turned, counted):
    assert math.degrees(measured(degrees=turned, **keys).angle) == pytest.approx(counted, abs=1e-4)


def test_a_part_that_is_tipped_too_low_or_far_off_is_not_placed():
    assert measured((0.05, 0, 0)).placed
    assert not measured(degrees=(10, 0, 0)).placed
    assert not measured((0, 0, -0.03)).placed
    assert not measured((0.2, 0, 0)).placed


def test_errors_have_the_scenes_mean_and_standard_deviation():
    rng = np.random.default_rng(1)
    errors = np.array([draw_error([PlacementError(sigma=0.02, bias=(0.05, 0))], rng) for _ in range(2000)])
    assert errors.mean(axis=0) == pytest.approx([0.05, 0, 0], abs=0.002)
    assert errors.std(axis=0) == pytest.approx([0.02, 0.02, 0], abs=0.002)
