import json
import socket
import tomllib

import jsonschema
import pytest

from cosim import InputError, load_problem
from cosim.api.schemas import MODELS, json_schema
from cosim.motion.problem import derive_problem
from tests.commands import cosim
from tests.conftest import ROOT
from tests.scenes import BENCH, document, make_cell, run_in_mujoco

SCENES = ROOT / "scenes"


@pytest.mark.parametrize(("name", "parts", "arms", "humans"), [("desk", 5, 1, 1), ("packs", 27, 3, 2)])
@pytest.mark.long
def test_the_other_cells_complete_without_collisions(name, parts, arms, humans):
    cell = make_cell(document(SCENES / f"{name}.toml"))
    outcome = run_in_mujoco(cell)
    assert outcome.error is None
    assert len(outcome.finished) == parts
    assert outcome.events("collision") == []
    assert len({agent for event in outcome.events("start") for agent in event["agents"]}) == arms + humans


@pytest.mark.parametrize(
    ("kind", "file"), [("scene", "scene.toml"), ("problem", "problem.toml"), ("table", "table.csv")]
)
def test_a_starter_passes_the_check_and_overwrites_nothing(tmp_path, kind, file):
    assert cosim("init", kind, cwd=tmp_path).stdout == f"{file}\n"
    assert "no faults" in cosim("check", file, cwd=tmp_path).stdout
    assert cosim("init", kind, cwd=tmp_path).returncode == 2


def test_the_starter_table_is_the_starter_problem():
    assert load_problem(SCENES / "stool.csv") == load_problem(SCENES / "stool.problem.toml")


@pytest.mark.parametrize(
    ("where", "change", "message"),
    [
        (("parts", 0), {"goal": {"at": [1, 2, 0.68]}}, r"\['base'\].goal: it overlaps 'desk'; .* z = 0.7"),
        (("parts", 2), {"start": {"at": [1.4, 2.04, 0.7]}}, r"\['mug'\].start: it overlaps 'post'"),
        (
            ("parts", 2),
            {"goal": {"at": [0.7, 1.7, 0.75]}},
            "nothing is under it at z = 0.75; the surface below is at z = 0.7",
        ),
        (("parts", 1), {"goal": {"at": [1.09, 2, 0.76]}}, "it would tip, as its centre is not over 'base'"),
        (("parts", 1), {"after": []}, "it rests on 'base', which may not be there yet"),
        (("parts", 2), {"start": {"at": [0.6, 2, 0.76]}}, "add 'mug' to the `after` of 'base'"),
        (("parts", 2), {"goal": {"at": [1.4, 2.05, 0.7]}}, r"\['mug'\].goal: 'post' starts there"),
        (("humans", 0), {"rest": [1.0, 1.95, 0.72]}, r"humans\['worker'\].rest: waiting there, it touches 'base'"),
    ],
)
def test_a_fault_in_the_layout_says_what_to_change(where, change, message):
    scene = document()
    scene[where[0]][where[1]] |= change
    with pytest.raises(InputError, match=message):
        derive_problem(make_cell(scene))


def test_check_lists_every_unreachable_part_and_finds_cycles(tmp_path):
    text = BENCH.read_text()
    (tmp_path / "far.toml").write_text(text.replace("2.45", "4.0").replace("2.2, 1.4]", "1.55, 1.4]"))
    result = cosim("check", tmp_path / "far.toml")
    assert result.returncode == 3
    assert result.stderr.count("out of reach; not worker") == 3
    (tmp_path / "loop.toml").write_text(text.replace("mass = 0.4", 'mass = 0.4\nafter = ["post"]'))
    assert "loop.toml: precedence cycle" in cosim("check", tmp_path / "loop.toml").stderr


@pytest.mark.parametrize("kind", MODELS)
def test_the_published_schemas_are_current(kind):
    published = (ROOT / "docs" / "schemas" / f"{kind}.schema.json").read_text()
    assert json.loads(published) == json.loads(json_schema(kind)), (
        f"cosim schema {kind} > docs/schemas/{kind}.schema.json"
    )


@pytest.mark.parametrize("path", sorted(SCENES.glob("*.toml")), ids=lambda path: path.name)
def test_the_schemas_take_the_bundled_files_and_refuse_a_misspelt_key(path):
    schema = json.loads(json_schema(path.suffixes[0][1:].replace("toml", "scene")))
    jsonschema.validate(content := tomllib.loads(path.read_text()), schema)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(content | {"fromat": 1}, schema)


def test_the_doctor_checks_everything_and_fails_only_on_what_was_asked_for():
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        result = cosim("doctor", "--port", unused.getsockname()[1])
    lines = {line.split()[0]: line for line in result.stdout.splitlines()}
    assert {"Gurobi", "Gamepad", "Sound", "Rendering"} <= lines.keys()
    assert lines["MuJoCo"].split()[1] == "ok"
    assert lines["HiGHS"].split()[1] == "ok"
    assert result.returncode == 4
    assert "FAILED" in lines["CoppeliaSim"]
    assert "--launch" in lines["CoppeliaSim"]
