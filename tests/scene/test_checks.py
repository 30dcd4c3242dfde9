import pytest
from PIL import Image

import cosim
from cosim import InputError
from cosim.scene.blueprint import label
from cosim.scene.description import Part
from tests.cells import CASES, arm, part, ring, scene

BLOCK = part("block", [0.05] * 3, [0.45, -0.2, 0], [0.45, 0.2, 0])


def faults(source, **options):
    return "\n".join(cosim.check_scene(source, **options).faults)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("cantilever_tips", "parts['b'].goal: it would tip with 'c' on it, as their common centre is not over 'a'"),
        ("cylinder_on_cylinder_tips", "parts['cap'].goal: it would tip, as its centre is not over 'post'"),
        ("arm_lifts_50kg", "it weighs 50 kg and the payload is 2.4 kg"),
    ],
)
def test_a_case_is_refused_with_its_cause(name, message):
    assert message in faults(CASES / f"{name}.toml")


def seesaw(load_after, weight_after, weight=1.0):
    """A plank on a block, with a load on its far end that only the weight on its near end balances."""
    return scene(
        [
            part("plank", [0.06, 0.3, 0.02], [0.3, -0.35, 0], [0.5, 0.2, 0.05]),
            part("load", [0.04] * 3, [0.45, -0.3, 0], [0.5, 0.32, 0.07], mass=0.3, after=["plank", *load_after]),
            part("weight", [0.04] * 3, [0.55, -0.3, 0], [0.5, 0.17, 0.07], mass=weight, after=["plank", *weight_after]),
        ],
        fixtures=[{"name": "block", "at": [0.5, 0.2, 0], "size": [0.1, 0.1, 0.05]}],
    )


def test_a_pile_has_to_stand_at_the_end_and_at_every_step():
    assert cosim.check_scene(seesaw(["weight"], [])).warnings == ()
    assert "'plank'].goal: it would tip with 'load' and 'weight' on it" in faults(seesaw(["weight"], [], weight=0.1))
    assert "when 'load' has been placed, and before what would weigh it down" in faults(seesaw([], ["load"]))
    either_order = cosim.check_scene(seesaw([], []))
    assert bool(either_order)
    assert "if 'load' comes early" in either_order.warnings[0]


def test_noise_that_is_large_for_a_support_is_warned_of():
    (warning,) = cosim.check_scene(CASES / "noise_topples_cylinder.toml").warnings
    assert "'can'].goal: it tips off 'block' if it is 45 mm out, and placements scatter by 28 mm" in warning


def test_millimetres_are_spotted(tmp_path):
    ring().apply_scale(1000).export(mesh := tmp_path / "ring.stl")
    for change in ({"size": [50, 50, 50]}, {"goal": {"at": [450, 200, 0]}}, {"size": None, "mesh": str(mesh)}):
        with pytest.raises(InputError, match=r"parts\['block'\].*millimetres"):
            scene([BLOCK | change])
    assert "millimetres" in faults(scene([BLOCK | {"goal": {"at": [45, 20, 0]}}]))
    assert (
        "error.sigma: looks like millimetres"
        in cosim.check_scene(scene([BLOCK], [arm(error={"sigma": 2})])).warnings[0]
    )


def test_a_refusal_names_the_phase_the_link_and_the_obstacle_and_is_drawn(tmp_path):
    walls = [
        {"name": f"wall {n}", "at": [0.45 + x, 0.2 + y, 0], "size": [0.004 + 2 * abs(y), 0.004 + 2 * abs(x), 0.1]}
        for n, (x, y) in enumerate(((0.031, 0), (-0.031, 0), (0, 0.031), (0, -0.031)))
    ]
    found = faults(source := scene([BLOCK], fixtures=walls))
    assert "putting the part down, its finger2 would hit 'wall" in found
    assert "To change that: leave more room, or use a slimmer gripper" in found
    assert cosim.check_scene(scene([BLOCK], [arm(gripper="suction")], fixtures=walls))
    try:
        cosim.check_scene(source, picture=tmp_path / "cell.png")
    except cosim.UnavailableError as error:
        pytest.skip(str(error))
    colours = Image.open(tmp_path / "cell.png").getcolors(2**20)
    assert sum(count for count, (red, green, blue) in colours if red > 200 and green < 90 and blue > 140) > 500


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"rail": {"start": [0, 0, 0], "end": [1, 0, 0]}, "base": {"at": [0, 0, 0]}}, "either a `rail` or a `base`"),
        ({"model": "ur5"}, "unknown model 'ur5'.*ur5e"),
        ({"model": "My Robots/UR5.urdf"}, "'My Robots/UR5.urdf' is not at '.*My Robots.UR5.urdf'"),
        ({"flange": "tool0"}, "`flange` is for a model from a file"),
        ({"gripper": {"kind": "suction", "opening": 0.1}}, "has no `opening`; its sizes are diameter, length"),
        ({"gripper": {"kind": "parallel", "opening": 85}}, "millimetres"),
        ({"park": 0.1}, "`park` is a distance along a rail"),
        ({"park_deg": [0, 0, 200, 0, 0, 0]}, "200 is outside the range of 'forearm'"),
    ],
)
def test_no_key_of_an_arm_is_ignored(keys, message):
    with pytest.raises(InputError, match=rf"arms\['arm'\].*{message}"):
        scene([BLOCK], [arm() | keys])


@pytest.mark.parametrize("shape", ["box", "cylinder"])
def test_a_label_follows_the_name_and_stays_within_the_parts_faces(shape):
    short, long = (label(Part(**BLOCK | {"name": name, "shape": shape})) for name in ("7", "left rear bracket"))
    assert len(long[0].mesh.faces) > 3 * len(short[0].mesh.faces)
    for each in (*short, *long):
        assert abs(each.mesh.transformed(each.pose).vertices).max() < 0.026
