import shutil

import numpy as np
import pytest

import cosim
from cosim import InputError
from cosim.reports.playback import Playback
from cosim.robots.loading.robot_file import read_robot
from tests.cells import arm, foot, mjcf, part, ring, run_cleanly, scene, urdf
from tests.robots.test_models import flange

XACRO = '<robot xmlns:xacro="http://www.ros.org/wiki/xacro"'
BLOCK = part("block", [0.04] * 3, [0.4, -0.15, 0], [0.4, 0.15, 0])


def read(path, text, flange=None, packages=None, arguments=None):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")
    return read_robot(path, flange, packages or {}, arguments or {}, keeps_gripper=True)


def test_urdf_xacro_and_mjcf_of_one_arm_agree(tmp_path):
    foot(tmp_path / "six" / "meshes" / "Foot.STL")
    plain = urdf("package://six/meshes/foot.stl")
    macro = plain.replace("<robot", XACRO).replace('"0 0 0.38"', '"0 0 ${2 * $(arg half) * cos(0)}"')
    models = [
        read(tmp_path / "six" / "urdf" / "a.urdf", plain).model,
        read(
            tmp_path / "b.xacro", macro.replace("package://six", "file://$(find six)"), arguments={"half": "0.19"}
        ).model,
        read(tmp_path / "six" / "c.xml", mjcf("Foot.STL")).model,
    ]
    joints = np.random.default_rng(0).uniform(-2, 2, 6)
    for model in models:
        assert pytest.approx(np.array([(0, 0, 1), (0, 0, 1.06)])) == flange(model, [0] * 6)[:3, 2:].T
        assert flange(model, joints) == pytest.approx(flange(models[0], joints), abs=1e-6)
        assert [link.limits for link in model.links] == [pytest.approx((-3, 3), abs=1e-4)] * 6
        assert sorted(model.base[0].size) == pytest.approx((0.1, 0.12, 0.14), abs=1e-6)


def test_a_model_keeps_its_own_fingers_unless_a_gripper_is_named(tmp_path):
    gripper = read(path := tmp_path / "a.urdf", urdf(fingers=True)).model.gripper
    assert (gripper.gaps[-1], *gripper.joints(0.03)) == pytest.approx((0.08, 0.015, 0.015))
    run_cleanly(scene([BLOCK], [arm(path, payload=1)]), tmp_path)
    (line,) = cosim.check_scene(scene([BLOCK], [arm(path, gripper="suction")])).understood
    assert "flange 'tool0'; left out: 'left finger', 'right finger'; its suction gripper" in line


def test_an_arm_of_four_joints_with_one_that_slides_and_no_shapes(tmp_path):
    joints = [
        ("revolute", "0 0 0.5", 2.6),
        ("revolute", "0.3 0 0", 2.6),
        ("prismatic", "0.3 0 0", 0.4),
        ("continuous", "0 0 -0.1", 0),
    ]
    text = '<link name="l0"/>' + "".join(
        f'<link name="l{n + 1}"/><joint name="j{n}" type="{kind}"><parent link="l{n}"/><child link="l{n + 1}"/>'
        f'<origin xyz="{at}"/><axis xyz="0 0 1"/><limit lower="{-most}" upper="{most}" velocity="1"/></joint>'
        for n, (kind, at, most) in enumerate(joints)
    )
    read(path := tmp_path / "scara.urdf", f"<robot>{text}</robot>")
    run_cleanly(scene([BLOCK], [arm(path, payload=1)]), tmp_path)


def test_a_moved_run_folder_replays_and_runs_again_without_the_originals(tmp_path):
    own = tmp_path / "own"
    foot(own / "elsewhere" / "foot.dae")
    ring().export(own / "ring.stl")
    (own / "six.urdf").write_text(urdf("package://lab/foot.dae"), encoding="utf-8")
    keys = scene([BLOCK]).to_dict() | {"arms": [arm("six.urdf", packages={"lab": "elsewhere"}, payload=1)]}
    keys["parts"] = [part("ring", "ring.stl", [0.4, -0.15, 0], [0.4, 0.15, 0])]
    (own / "cell.json").write_text(cosim.storage.documents.to_json(keys), encoding="utf-8")
    late = part("late", "ring.stl", [0.5, -0.05, 0], [0.5, 0.05, 0])
    (own / "e.json").write_text(
        cosim.storage.documents.to_json({"events": [{"at": 1, "kind": "tasks", "tasks": [late]}]})
    )
    cosim.load_scene(own / "cell.json").save(saved := own / "deeper" / "cell.toml")
    assert cosim.check_scene(saved)
    first = run_cleanly(own / "cell.json", tmp_path, events=own / "e.json")
    shutil.rmtree(own)
    moved = shutil.move(first.folder, tmp_path / "moved")
    playback = Playback(tmp_path / "moved")
    assert playback.frame(playback.duration).parts["late"][:2] == pytest.approx((0.5, 0.05), abs=1e-3)
    again = run_cleanly(f"{moved}/scene.toml", tmp_path, events=f"{moved}/timetable.json")
    assert again.summary["sim_seconds"] == first.summary["sim_seconds"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("foot.stl", "package://absent/foot.stl", "needs the package 'absent'.*upwards.*packages = "),
        ("foot.stl", "other.stl", "names the mesh 'other.stl', which is not at '.*other.stl'"),
        ("foot.stl", "https://example.invalid/a.stl", "fetches nothing"),
        ('scale="0.001 0.001 0.001"', 'scale="1 1"', "link 'l0': scale should be 3 numbers"),
        ('"0 0 0.38"/><axis', '"0 0 380"/><axis', "millimetres"),
        ('"j3" type="revolute"', '"j3" type="floating"', "joint 'j3': is floating"),
        ('<parent link="l2"/>', '<parent link="l22"/>', "no link called 'l22'"),
        ("</robot>", "", "not valid XML"),
        ("<robot", '<!DOCTYPE r [<!ENTITY a "b">]><robot', "entities"),
    ],
)
def test_a_fault_in_a_robots_file_is_named(tmp_path, old, new, message):
    foot(tmp_path / "foot.stl")
    with pytest.raises(InputError, match=f"a.urdf: .*{message}"):
        read(tmp_path / "a.urdf", urdf("foot.stl").replace(old, new))


@pytest.mark.parametrize(
    "expression",
    [
        "${[c for c in ().__class__.__base__.__subclasses__()][0].open('MARK', 'w')}",
        "${(lambda: xacro.load_yaml.__globals__['os'].mkdir('MARK'))()}",
        "${python.vars(python.type)}",
        "$(eval open['MARK'])",
    ],
)
def test_xacro_runs_no_code(tmp_path, expression):
    text = urdf().replace("<robot", XACRO).replace('name="six"', f'name="{expression}"')
    with pytest.raises(InputError, match=r"could run code|runs Python|'vars'"):
        read(tmp_path / "a.xacro", text.replace("MARK", (tmp_path / "mark").as_posix()))
    assert not (tmp_path / "mark").exists()
