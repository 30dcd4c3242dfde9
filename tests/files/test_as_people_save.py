"""Task tables, and files in every spelling and encoding."""

import csv
import io
import json
from datetime import date

import openpyxl
import pytest

from cosim import Assignment, InputError, Plan, load_problem
from cosim.files.problem_file import plan_csv
from tests.conftest import ROOT

TABLE = """min quality,0.8
name,after,crew,duration r1,duration Zoë,quality r1,supervision quality Zoë
1,,,41.5,25,0.7,1
Größe,1,,,12.25,,
3,"1, Größe",2,1000,5,,
"""
ROWS = list(csv.reader(io.StringIO(TABLE)))
TOML = (ROOT / "tests" / "data" / "problem.toml").read_text(encoding="utf-8")


def loaded(tmp_path, content, name="tasks.csv"):
    (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return load_problem(tmp_path / name)


def delimited(delimiter, decimal="."):
    return "\r\n".join(delimiter.join(cell.replace(".", decimal) for cell in row) for row in ROWS)


def workbook(*sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Read me first"])
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append([float(c) if isinstance(c, str) and c.replace(".", "").isdigit() else c or None for c in row])
    book.save(file)
    return file.getvalue()


def test_a_markdown_fence_is_ignored_and_lines_keep_their_numbers(tmp_path):
    assert loaded(tmp_path, f"```toml\n{TOML}```", "p.toml") == loaded(tmp_path, TOML, "p.toml")
    with pytest.raises(InputError, match="at line 3,"):
        loaded(tmp_path, "\n```\nformat =\n```\n", "p.toml")


def test_a_table_has_the_right_values(tmp_path):
    problem = loaded(tmp_path, TABLE)
    assert [(agent.name, agent.kind) for agent in problem.agents] == [("r1", "robot"), ("Zoë", "human")]
    assert [(t.name, t.duration, t.after, t.crew) for t in problem.tasks] == [
        ("1", {"r1": 41.5, "Zoë": 25}, (), 1),
        ("Größe", {"Zoë": 12.25}, ("1",), 1),
        ("3", {"r1": 1000, "Zoë": 5}, ("1", "Größe"), 2),
    ]
    assert problem.min_quality == 0.8
    assert problem.tasks[0].quality == {"r1": 0.7}


@pytest.mark.parametrize(
    "content",
    [
        *(TABLE.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")),
        delimited(";", ","),
        f"\n```csv\n{TABLE}```\n",
        "sep=;\n" + delimited(";"),
        delimited("\t").encode("utf-16"),
        TABLE + "Total,,,1041.5,42.25,,\n",
        TABLE.replace("\n", "\r"),
        TABLE.replace("\n", "\n,,,\n\n"),
        "Tasks for line 4, week 12\n\n" + TABLE,
        "".join(f",{line}\n" for line in TABLE.splitlines()),
        TABLE.replace("name,after,crew,duration r1", " Task ,AFTER,Crew,Duration_r1 (s)").replace(
            "quality r1", "Quality R1"
        ),
        TABLE.replace("0.7", "70%").replace("25,", " 25 ,", 1).replace("1, Größe", "1;GRÖßE"),
        TABLE.replace("ö", "o\u0308"),
    ],
    ids=lambda content: "",
)
def test_a_table_as_people_save_it_is_the_same_problem(tmp_path, content):
    assert loaded(tmp_path, content) == loaded(tmp_path, TABLE, "clean.csv")


def test_a_workbook_is_the_same_problem(tmp_path):
    assert loaded(tmp_path, workbook([["Line 4"], [], *ROWS]), "tasks.XLSX") == loaded(tmp_path, TABLE)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TABLE.replace("quality r1", "qualty r1"), "row 2: 'qualty r1' is unknown; did you mean 'quality r1'"),
        (TABLE.replace("quality r1", "quality rr1"), "unknown agent 'rr1'; did you mean 'r1'"),
        (TABLE.replace("quality r1", "Duration R1"), "is given twice"),
        (TABLE.replace("min quality", "min qualty"), "row 1, 'min qualty': unknown setting"),
        (TABLE.replace("41.5", "NaN"), "row 3, 'duration r1': 'NaN' is not a plain, finite number"),
        (TABLE.replace("41.5", "1e999"), r"tasks\['1'\].duration.r1: should be a finite number"),
        (TABLE.replace("41.5", "-4"), r"tasks\['1'\].duration.r1: must be a finite number of at least 0"),
        (TABLE.replace("1000", '"1,000"'), "'1,000' could have decimals or thousands; write 1,0000 or 1000"),
        (delimited(";", ",").replace("1000", "1.000"), "'1.000' could have decimals or thousands"),
        (TABLE.replace("41.5", "41,5"), "'column 8' has no heading, and '1' stands in it"),
        (TABLE.replace("\nGröße,", "\n1,"), "the name '1' is used twice"),
        (TABLE.replace("\nGröße,", "\n,"), "row 4: the task has no name"),
        (TABLE.replace("Größe", "Размер").replace("ë", "e").encode("cp1251"), "line 4 is not UTF-8"),
        ("a,b\n1,2\n", "has no header row"),
    ],
    ids=lambda value: "",
)
def test_a_wrong_or_ambiguous_table_says_where_and_why(tmp_path, content, message):
    with pytest.raises(InputError, match=f"tasks.csv: .*{message}"):
        loaded(tmp_path, content)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lambda: workbook(ROWS, ROWS), "may hold the tasks"),
        (lambda: workbook([*ROWS, ["4", "", "", "=D3*2"]]), "the formula in D6 has no stored result"),
        (lambda: workbook([*ROWS, ["4", "", "", date(2024, 5, 1)]]), "row 6, 'duration r1': '2024-05-01"),
        (lambda: b"PK not really", "is not an xlsx workbook"),
    ],
)
def test_a_wrong_workbook_says_why(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        loaded(tmp_path, content(), "tasks.xlsx")


def test_keys_and_references_may_differ_in_case_and_spacing(tmp_path):
    loose = TOML.replace("min_quality", '" Min Quality"').replace("duration = { r1", "DURATION = { R1")
    loose = loose.replace('"human"', '"Human "').replace('["left leg"', '["Left Leg "').replace('= "leg"', '= "LEG"')
    assert loaded(tmp_path, loose, "a.toml") == loaded(tmp_path, TOML, "b.toml")


def test_names_that_differ_only_in_case_or_look_like_keys_stay_apart(tmp_path):
    agents = [{"name": name, "kind": "robot"} for name in ("R", "r", "Kind")]
    task = {"name": "a", "group": "Tasks", "duration": {"R": 1, "r": 2, "Kind": 3}}
    content = json.dumps({"agents": agents, "groups": {"Tasks": {"Workload": {"R": 4}}}, "tasks": [task]})
    (found,) = loaded(tmp_path, content, "a.json").tasks
    assert found.duration == task["duration"]
    assert found.workload == {"R": 4}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lambda: "[" * 100_000, "nested deeper than the limit"),
        (lambda: '{"tasks": ' + "[" * 20 + "]" * 20 + "}", "nested deeper than the limit"),
        (lambda: json.dumps({"tasks": [0] * 20_001}), "tasks: has 20001 entries, and the limit is 20000"),
        (lambda: json.dumps({"agents": [0] * 201}), "agents: has 201 entries, and the limit is 200"),
        (lambda: " " * (2**26 + 1), "larger than the limit of 64 MB"),
        (lambda: json.dumps({"time_scale": 10**400}), "beyond the limit"),
        (lambda: json.dumps({"tasks": [{"name": "a\x1b[2J"}]}), "control character"),
        (lambda: json.dumps({"tasks": [], "Tasks": []}), "the key 'tasks' is given twice"),
    ],
)
def test_what_is_past_a_limit_is_refused(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        loaded(tmp_path, content(), "a.json")


def test_an_exported_plan_keeps_names_as_text():
    tasks = (Assignment('=HYPERLINK("x")', ("r1", "r2"), ("@h",), 0.0, 2.5),)
    plan = Plan(status="optimal", solver="highs", cost=0, bound=0, makespan=2.5, solve_seconds=0, tasks=tasks)
    assert list(csv.reader(io.StringIO(plan_csv(plan))))[1] == ['\'=HYPERLINK("x")', "r1; r2", "'@h", "0.0", "2.5"]
