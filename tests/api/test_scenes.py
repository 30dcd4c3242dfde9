import numpy as np
import pytest

import cosim

KEYS = {
    "name": "Zoë's row",
    "tables": [{"name": "bench", "top": (0, 0, 0), "size": (1.5, 1.2)}],
    "arms": [{"name": "arm", "rail": {"start": (-0.5, 0.45, 0), "end": (0.5, 0.45, 0)}}],
}


def block(name, x, goal_z=0.0):
    start, goal = {"at": np.array([x, 0, 0])}, {"at": [-x, 0.1, goal_z]}
    return {
        "name": name,
        "size": np.full(3, 0.08),
        "mass": np.float32(0.25),
        "start": start,
        "goal": goal,
        "group": None,
    }


def test_a_scene_built_in_python_is_saved_checked_and_planned_like_a_file(tmp_path):
    scene = cosim.build_scene(**KEYS, parts=[block("a", -0.3)])
    scene.save(tmp_path / "row.toml")
    assert cosim.load_scene(tmp_path / "row.toml").to_dict() == scene.to_dict()
    scene.save(tmp_path / "row.json")
    assert cosim.load_scene(tmp_path / "row.json").to_dict() == {"format": 1, **scene.to_dict()}
    checked = cosim.check_scene(scene)
    assert scene.name == "Zoë's row"
    assert checked.faults == []
    assert checked.problem == cosim.load_problem(tmp_path / "row.toml")
    assert checked.duration_table().records == [{"task": "a", "arm (s)": cosim.solve(checked.problem).makespan}]


def test_a_variation_keeps_the_other_keys_and_leaves_its_base_alone():
    base = cosim.load_scene()
    changed = cosim.build_scene(base, min_quality=0.5, method=None).to_dict()
    assert changed == {key: value for key, value in base.to_dict().items() if key != "method"} | {"min_quality": 0.5}


def test_every_fault_of_a_layout_is_listed():
    checked = cosim.check_scene(cosim.build_scene(**KEYS, parts=[block("a", -0.3, 0.2), block("b", -0.15, 0.3)]))
    assert [fault.partition(":")[0] for fault in checked.faults] == ["parts['a'].goal", "parts['b'].goal"]
    assert not bool(checked)
    assert checked.problem is None
    assert checked.duration_table().rows == ()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"parts": [block("a", 0.3) | {"mas": 1}]}, r"parts\['a'\]: unknown key 'mas'; did you mean 'mass'"),
        ({"parts": [block("a", 0.3) | {"size": {0.1}}]}, "only numbers, text, lists and dicts"),
        ({"parts": [block("a", float("nan"))]}, "finite number"),
        ({}, "parts: is missing"),
    ],
)
def test_a_wrong_key_is_refused_by_name(keys, message):
    with pytest.raises(cosim.InputError, match=message):
        cosim.build_scene(**KEYS | keys)
