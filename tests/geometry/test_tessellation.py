import math

import pytest

from cosim.geometry.poses import pose
from cosim.geometry.shapes import Shape, merged


@pytest.mark.parametrize(
    ("kind", "size", "volume"),
    [
        ("box", (1, 2, 3), 6),
        ("cylinder", (2, 2, 3), 3 * math.pi),
        ("capsule", (2, 2, 5), 3 * math.pi + 4 / 3 * math.pi),
        ("ellipsoid", (2, 4, 6), 8 * math.pi),
    ],
)
def test_a_mesh_is_closed_faces_outwards_and_has_the_shapes_volume(kind, size, volume):
    mesh = merged([Shape(kind, size, pose((5, 6, 7), (1, 2, 3)), (0, 0, 0))] * 2)
    assert mesh.volume == pytest.approx(2 * volume, rel=0.07)
