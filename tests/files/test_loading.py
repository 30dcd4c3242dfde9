import codecs
import json

import pytest

from cosim import InputError, load_problem
from cosim.files.problem_file import problem_json
from tests.conftest import ROOT
from tests.scenes import BENCH

PROBLEM = ROOT / "tests" / "data" / "problem.toml"
TEXT = PROBLEM.read_text(encoding="utf-8")


def test_a_task_overrides_its_group_agent_by_agent():
    assert load_problem(PROBLEM).by_name["right leg"].workload == {"r1": 0.5, "r2": 0.25, "h1": 1.0}


def test_a_stored_problem_opens_as_the_same_problem(tmp_path, assembly):
    for problem in (load_problem(PROBLEM), assembly.problem):
        (tmp_path / "problem.json").write_text(problem_json(problem), encoding="utf-8")
        stored = load_problem(tmp_path / "problem.json")
        assert stored.tasks == problem.tasks
        assert stored.agents == problem.agents
        assert stored.min_quality == problem.min_quality
        assert stored.time_scale == problem.effective_time_scale


@pytest.mark.parametrize(
    "raw", [codecs.BOM_UTF8 + TEXT.encode(), TEXT.encode("utf-16"), TEXT.replace("\n", "\r\n").encode()]
)
def test_a_file_saved_on_windows_is_the_same_problem(tmp_path, raw):
    (tmp_path / "p.toml").write_bytes(raw)
    assert load_problem(tmp_path / "p.toml") == load_problem(PROBLEM)


def refusal(tmp_path, source, old, new):
    text = source.read_text(encoding="utf-8")
    assert old in text
    (tmp_path / "bad.toml").write_text(text.replace(old, new, 1), encoding="utf-8")
    with pytest.raises(InputError) as caught:
        load_problem(tmp_path / "bad.toml")
    path, _, message = str(caught.value).partition(": ")
    assert path == str(tmp_path / "bad.toml")
    return message


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("duration = { r2", "duraton = { r2", "tasks['right leg']: unknown key 'duraton'; did you mean 'duration'?"),
        ("quality = { r1", "qualty = { r1", "groups.leg: unknown key 'qualty'; did you mean 'quality'?"),
        ("duration = { r2 = 38.5 }", "", "tasks['right leg'].duration: is missing"),
        ("38.5", "-1", "tasks['right leg'].duration.r2: must be a finite number of at least 0, not -1"),
        ("38.5", "nan", "tasks['right leg'].duration.r2: should be a finite number, not nan"),
        ("38.5", "true", "tasks['right leg'].duration.r2: should be a valid number, not True"),
        ("{ r2 = 38.5", "{ rr2 = 38.5", "tasks['right leg'].duration: unknown agent 'rr2'; did you mean 'r2'?"),
        ("r1 = 0.8", "r1 = 80", "groups.leg.quality.r1: must be between 0 and 1, not 80"),
        ("n_quality = { h1", "n_quality = { r1", "groups.leg.supervision_quality.r1: 'r1' is a robot"),
        ('["left leg"', '["left legs"', ".after: unknown task 'left legs'; did you mean 'left leg'?"),
        ('group = "leg"', 'group = "legs"', "tasks['left leg'].group: unknown group 'legs'; did you mean 'leg'?"),
        ('name = "right leg"', 'name = "left leg"', "tasks: the name 'left leg' is used twice"),
        ('"human"', '"cyborg"', "agents['h1'].kind: should be 'robot' or 'human', not 'cyborg'"),
        ("crew = 2", "crew = 0", ".crew: must be a whole number of at least 1, not 0"),
        ("format = 1", "format = 2", "format: this cosim reads format 1, not 2"),
        ("format = 1", 'format = "1"', "format: should be the number 1, not '1'"),
        ("format = 1", "format =\u00a01", "(at line 1, column 9); the sign there is a no-break space"),
        ('"human"', "\u201chuman\u201d", "the sign there is a left double quotation mark"),
        ("format = 1", "format = ", "is not valid TOML: Invalid value (at line 1"),
    ],
)
def test_a_wrong_problem_names_the_file_the_key_and_the_cause(tmp_path, old, new, message):
    assert message in refusal(tmp_path, PROBLEM, old, new)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("mass = 0.4", "mass = 0", "parts['base'].mass: should be greater than or equal to 0.001, not 0"),
        ("yaw_deg = 30", "yaw = 30", "parts['base'].start: unknown key 'yaw'; did you mean 'yaw_deg'?"),
        ("[0.6, 2.0, 0.7]", "[0.6, 2.0]", "parts['base'].start.at[2]: is missing"),
        ("park = 0.3", "park = 3", "arms['arm']: park is 3 m along a rail of 1 m"),
        ("[1.5, 2.45, 0.7]", "[1.5, 2.45, 0.8]", "arms['arm'].rail: start and end must be"),
        ("rest = [1.0", "rest = [9.0", "humans['worker']: rest lies outside"),
        ('after = ["base"]', 'after = ["bass"]', "parts['post'].after: unknown part 'bass'; did you mean 'base'?"),
        ('name = "mug"', 'name = "desk"', "the name 'desk' is used twice"),
        ("format = 1", "camera = { at = [0, 0, 1], tagret = [1, 1, 0] }", "camera: unknown key 'tagret'; did you"),
    ],
)
def test_a_wrong_scene_names_the_file_the_key_and_the_cause(tmp_path, old, new, message):
    assert message in refusal(tmp_path, BENCH, old, new)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("[1]", "table of keys"),
        ('{"tasks": [], "tasks": []}', "'tasks' appears twice"),
        (None, "cannot be read"),
    ],
)
def test_a_file_that_is_no_document_is_refused(tmp_path, content, message):
    if content is not None:
        (tmp_path / "p.json").write_text(content)
    with pytest.raises(InputError, match=message):
        load_problem(tmp_path / "p.json")


def test_numbers_are_names_too(tmp_path):
    tasks = [{"name": 1, "duration": {"7": 1}}, {"name": "2", "duration": {"7": 1}, "after": [1]}]
    (tmp_path / "p.json").write_text(json.dumps({"agents": [{"name": 7, "kind": "robot"}], "tasks": tasks}))
    assert load_problem(tmp_path / "p.json").by_name["2"].after == ("1",)
