import numpy as np
import pytest
from hypothesis import given, strategies as st

from cosim.geometry.poses import between, pose
from cosim.geometry.shapes import Shape, collider, hull, tessellated
from cosim.geometry.solids import Solid, first_hit, least_gap

BOX = Shape("box", (0.1, 0.06, 0.02), pose(), (0, 0, 0))
CAN = Solid.of([Shape("cylinder", (0.08, 0.08, 0.1), pose(), (0, 0, 0))])
poses = st.builds(pose, st.tuples(*[st.floats(-0.15, 0.15)] * 3), st.tuples(*[st.floats(-3, 3)] * 3))


@pytest.mark.parametrize("apart", [0.07, 0.08, 0.099])
def test_two_cans_are_as_far_apart_as_their_axes_less_their_radii(apart):
    direction = np.array([0.6, 0.8, 0])
    gap = least_gap(CAN.placed(pose(apart * direction)), CAN, 0.1)
    assert gap.distance == pytest.approx(apart - 0.08, abs=2e-5)
    assert gap.normal == pytest.approx(direction, abs=0.03)


@given(poses)
def test_a_box_as_a_mesh_is_as_far_away_as_that_box(placed):
    mesh = collider(hull(tessellated(BOX).vertices))
    primitive, meshed = (least_gap(Solid.of([shape]).placed(placed), CAN, 1.0).distance for shape in (BOX, mesh))
    assert meshed == pytest.approx(primitive, abs=1e-4)


@given(poses, poses, st.floats(0, 0.02))
def test_skipping_stages_misses_no_hit(start, end, margin):
    way, box = between(start, end, 0.02), Solid.of([BOX])
    nearest = min(least_gap(box.placed(each), CAN, 1.0).distance for each in way)
    if abs(nearest - margin) > 1e-4:
        assert bool(first_hit(box, way[:, None], CAN, margin)) == (nearest < margin)
