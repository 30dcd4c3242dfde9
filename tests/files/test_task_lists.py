"""Task lists as people keep them: units, synonyms, links, exports, and what is said about each."""

import json
import re
from datetime import date, time, timedelta

import openpyxl
import pytest

from cosim import InputError, check_scene, load_problem, run_campaign, simulate
from cosim.model.task import Crew, Lag
from tests.commands import cosim
from tests.conftest import ROOT

CASES = ROOT / "tests" / "data" / "tables"
DAY = 8 * 3600


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "tasks.csv").write_text(text, encoding="utf-8")
        return load_problem(tmp_path / "tasks.csv")

    return read


@pytest.fixture
def read_book(tmp_path):
    def read_book(rows, *merged, **formats):
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        for cells in merged:
            book.active.merge_cells(cells)
        for cell, number_format in formats.items():
            book.active[cell].number_format = number_format
        book.save(tmp_path / "tasks.xlsx")
        return load_problem(tmp_path / "tasks.xlsx")

    return read_book


def kinds(problem):
    return {agent.name: agent.kind for agent in problem.agents}


@pytest.mark.parametrize(
    ("name", "task", "expected", "said"),
    [
        ("merged_cells.xlsx", "leg C", {"after": ("frame",)}, ""),
        ("minutes_header.csv", "weld", {"duration": {"worker": 420}}, "one person, 'worker', does every task"),
        ("minutes_m_header.csv", "cut", {"duration": {"h1": 120, "arm": 90}}, ""),
        (
            "collab_column.csv",
            "fit",
            {"crews": (Crew(("human",), 30), Crew(("robot",), 60), Crew(("human", "robot"), 21))},
            "human and robot working together",
        ),
        ("pert_columns.csv", "weld", {"duration": {"worker": 8}}, "'duration mean' is planned with"),
        ("sentinel_9999.csv", "wire", {"duration": {"h1": 5, "arm": 9999}}, "row 3, 'duration arm': 9999 .* empty"),
        ("zero_means_cannot.csv", "wire", {"duration": {"h1": 20, "arm": 0}}, "row 3, 'duration arm': 0 .* empty"),
        ("human_time_headers.csv", "weld", {"duration": {"Human": 7}, "after": ("cut",)}, "-1 is read as 'cannot"),
        ("id_column.csv", "weld", {"after": ("cut",)}, "taken to be robots: 'h1'"),
        ("lag.csv", "2", {"lags": (Lag("1", 2),)}, ""),
        ("clock_duration.csv", "cut", {"duration": {"h1": 90}}, ""),
        ("unit_duration.csv", "cut", {"duration": {"h1": 300}}, ""),
        ("milestone.csv", "done", {"crew": 0, "after": ("cut",)}, "row 3, 'done': .* milestone"),
        ("msproject_export.csv", "weld", {"duration": {"arm": 2 * DAY}, "lags": (Lag("cut", 2 * DAY),)}, "8 hours"),
        ("default_weights.csv", "d", {"workload": {"h1": 0.3}}, ""),
    ],
)
def test_a_sample_list_has_the_right_values(caplog, name, task, expected, said):
    found = load_problem(CASES / name).by_name[task]
    assert {key: getattr(found, key) for key in expected} == expected
    assert re.search(said, caplog.text)


@pytest.mark.parametrize(
    ("heading", "cell", "seconds", "said"),
    [
        ("duration r1 [ms]", "1500", 1.5, ""),
        ("duration (h) r1", "0.5", 1800, ""),
        ("duration r1 in minutes", "2", 120, ""),
        ("r1_duration_s", "2", 2, ""),
        ("r1 time (min)", "30 s", 30, ""),
        ("duration r1 min", "2", 120, "'min' is read as minutes"),
        ("duration r1", "1 hr 30 mins", 5400, ""),
        ("duration r1", "1 day?", DAY, "8 hours"),
        ("duration r1", "2 wks", 10 * DAY, "5 days"),
        ("duration r1", "2 mons", 40 * DAY, "4 weeks"),
        ("duration r1", "1 eday", 86400, "24 hours"),
        ("duration r1", "1:30", 90, "read as minutes and seconds"),
        ("duration r1 (h)", "1:30", 5400, "read as hours and minutes"),
        ("duration r1 (mm:ss)", "1:30.5", 90.5, ""),
        ("duration r1 (h:mm)", "1:30", 5400, ""),
    ],
)
def test_times_come_in_any_unit_and_only_a_guess_is_warned_of(read, caplog, heading, cell, seconds, said):
    assert read(f"name,{heading}\na,{cell}\n").tasks[0].duration == {"r1": pytest.approx(seconds)}
    assert said in caplog.text
    assert bool(said) == bool(caplog.text)


def test_settings_give_units(read, caplog):
    (task,) = read(
        "time unit,days\nhours per day,7.5\nname,duration r1,x (mm),y,z (m),quality r1 (%)\na,2,300,20 cm,1,80\n"
    ).tasks
    assert task.duration == {"r1": 54000}
    assert task.location == (0.3, 0.2, 1)
    assert task.quality == {"r1": 0.8}
    assert not caplog.text


def test_every_constraint_of_a_problem_file_can_be_written_in_a_table(read, tmp_path, caplog):
    table = read(
        "humans;h1;h2\nrobots;r1\nshift start;06:00\nbreaks humans;09:00-09:15;10-15 min\nskills h1;weld, lift\n"
        "skills;h2;Lift\nresources;driver;1;zone: 2\nsetup r1;glue;screw;8\n"
        "name;group;duration;duration h1;duration h1+r1;crews;crew;after;min lag;max lag;release;deadline;"
        "needs;uses;uses zone;same crew as;continues\n"
        "glue;glue;;30;21;;;;;;06:30;;;;x\ncure;;600;;;;0;glue\n"
        'screw;screw;;;;"r1: 5; h2+r1: 3";;cure;1,5;9;;1:00 PM;;driver;2\n'
        "lift;;4;;;;;screw + 1..2 min;;;;;lift: 2\nturn;;4;;;;2;;;;;;;;;lift\nput;;4;;;;2;;;;;;;;;;turn\n"
    )
    breaks = [[10800, 11700], [600, 900]]
    document = {
        "agents": [
            {"name": "r1", "kind": "robot"},
            {"name": "h1", "kind": "human", "skills": ["weld", "lift"], "breaks": breaks},
            {"name": "h2", "kind": "human", "skills": ["lift"], "breaks": breaks},
        ],
        "resources": {"driver": 1, "zone": 2},
        "setups": [{"agent": "r1", "from": "glue", "to": "screw", "duration": 8}],
        "tasks": [
            {"name": "glue", "group": "glue", "release": 1800, "uses": {"zone": 1}}
            | {"crews": [{"agents": ["h1"], "duration": 30}, {"agents": ["h1", "r1"], "duration": 21}]},
            {"name": "cure", "crew": 0, "duration": 600, "after": ["glue"]},
            {"name": "screw", "group": "screw", "deadline": 25200, "uses": {"driver": 1, "zone": 2}}
            | {"crews": [{"agents": ["r1"], "duration": 5}, {"agents": ["h2", "r1"], "duration": 3}]}
            | {"lags": [{"after": "cure", "min": 1.5, "max": 9}]},
            {"name": "lift", "duration": 4, "needs": {"lift": 2}, "lags": [{"after": "screw", "min": 60, "max": 120}]},
            {"name": "turn", "duration": 4, "crew": 2, "same_crew_as": "lift"},
            {"name": "put", "duration": 4, "crew": 2, "continues": "turn"},
        ],
    }
    (tmp_path / "same.json").write_text(json.dumps(document))
    assert table == load_problem(tmp_path / "same.json")
    assert not caplog.text


@pytest.mark.parametrize(
    ("link", "after", "lags"),
    [
        *((link, ("a", "b"), ()) for link in ("1;2", "1 2", "[1, 2]", "a and b", "1FS,B")),
        ("1SS+10", ("a",), ()),
        ("1SS+12", (), (Lag("a", 2),)),
        ("1FF+7", (), (Lag("a", 3),)),
        ("1SF+15", (), (Lag("a", 1),)),
        ("1FS+50%", (), (Lag("a", 5),)),
        ("1FS+1,5 min", (), (Lag("a", 90),)),
        ("a+..20", (), (Lag("a", 0, 20),)),
    ],
)
def test_links_become_the_same_gap_from_finish_to_start(read, link, after, lags):
    task = read(f'ID,name,duration r1,Predecessor(s)\n1,a,10,\n2,b,1,\n3,c,4,"{link}"\n').by_name["c"]
    assert task.after == after
    assert task.lags == lags


def test_a_bare_lag_is_in_the_unit_of_the_durations(read, caplog):
    assert read("name,duration r1 (min),after\na,1,\nb,1,a+2\n").by_name["b"].lags == (Lag("a", 120),)
    assert "row 3, 'after': a time without a unit is taken to be in min" in caplog.text


def test_an_export_of_ms_project(read, caplog):
    problem = read(
        "ID,Active,Name,Duration,Start_Date,Predecessors,Outline_Level,Resource_Names,Deadline\n"
        "1,Yes,Check,1 hr,Mon 1/5/26,,1,Bob,NA\n2,Yes,Frame,3 days?,,1,1,,NA\n"
        '3,Yes,Cut,1 day?,,,2,"Ann[50%],Robot 1",NA\n4,Yes,Check,4 hrs,,3,2,Bob,NA\n'
        "5,No,Paint,1 day,,,1,Bob,NA\n6,Yes,Ship,0 days,,2,1,,NA\n"
    )
    assert kinds(problem) == {"Bob": "human", "Ann": "human", "Robot 1": "robot"}
    assert {task.name: (task.after, task.crews or task.duration) for task in problem.tasks} == {
        "Check (1)": ((), {"Bob": 3600}),
        "Cut": (("Check (1)",), (Crew(("Ann", "Robot 1"), DAY),)),
        "Check (4)": (("Check (1)", "Cut"), {"Bob": DAY / 2}),
        "Ship": (("Cut", "Check (4)"), (Crew((), 0),)),
    }
    assert all(said in caplog.text for said in ("is a summary", "[50%]", "not active", "'Start_Date'"))


def test_indented_names_show_a_summary(read):
    problem = read("Task Name\tDuration\tPredecessors\tResource Names\nAll\t1\n   a\t1\t\tAnn\nb\t1\t1\tAnn\n")
    assert [(task.name, task.after) for task in problem.tasks] == [("a", ()), ("b", ("a",))]


def test_an_export_of_ganttproject(read):
    problem = read(
        "ID,Name,Begin date,End date,Duration,Predecessors,Outline number,Resources\n"
        "0,Build,,,4,,1,\n1,Cut,,,1,,1.1,Ann\n2,Weld,,,2,1-FS=P1D,1.2,Ann\n5,Done,,,0,0,2,\n\n\n"
        "ID,Name,Default role,e-mail\n1,Ann,Default:0,\n2,Bob,Default:0,\n"
    )
    assert list(kinds(problem)) == ["Ann", "Bob"]
    _, weld, done = problem.tasks
    assert weld.duration == {"Ann": 2 * DAY}
    assert weld.lags == (Lag("Cut", DAY),)
    assert done.after == ("Cut", "Weld")


@pytest.mark.parametrize(
    ("text", "durations"),
    [
        ("humans,h1\nrobots,r1\nname,duration\na,5", {"r1": 5, "h1": 5}),
        ("Task,Time,Who\na,5,Robot / Operator", {"Robot": 5, "Operator": 5}),
        ("Task,Operator,Cobot\na,5,6", {"Operator": 5, "Cobot": 6}),
        ("Activity,Optimistic (min),Most likely (min),Pessimistic (min)\na,1,2,6", {"worker": 120}),
        ("name,duration r1 min,duration r1 mean,duration r1 max\na,1,2,6", {"r1": 2}),
        ("name,duration Max,duration h,duration arm D\na,1,2,3", {"Max": 1, "h": 2, "arm D": 3}),
        ("name,robot time,slack time,duration actual\na,1,2,3", {"robot": 1}),
        ("Task,Duration (min),\n,Ann,Bob\na,1,2", {"Ann": 60, "Bob": 120}),
        ("name,duration r1\n,min\na,2", {"r1": 120}),
        ("name,duration r1,quality r1\n,min,-\na,2", {"r1": 120}),
        ("name,duration r1\n-,-\na,2", {"r1": 2}),
        (",Times (min)\nname,duration r1\na,2", {"r1": 120}),
        ("Job,Robot 2\nSetup sheet,week 12\nname,duration r1\na,2", {"r1": 2}),
    ],
)
def test_a_header_yields_the_agents_that_it_means_and_no_others(read, text, durations):
    problem = read(text)
    assert problem.tasks[0].duration == durations
    assert list(kinds(problem)) == list(durations)


def test_a_workbook_with_merged_headers_and_time_cells(read_book, caplog):
    problem = read_book(
        [
            ["Task", "Duration", None, "Operator"],
            [None, "Operator", "Robot", "quality (%)"],
            ["Preparation"],
            ["a", time(0, 1, 30), timedelta(hours=25), 0.8],
            [date(2026, 2, 1), time(1, 30), None, 90],
        ],
        *("A1:A2", "B1:C1", "A3:D3"),
        B5="h:mm",
        D4="0%",
    )
    assert kinds(problem) == {"Operator": "human", "Robot": "robot"}
    assert [task.duration for task in problem.tasks] == [{"Operator": 90, "Robot": 90000}, {"Operator": 5400}]
    assert [task.quality for task in problem.tasks] == [{"Operator": 0.8}, {"Operator": 0.9}]
    assert all(said in caplog.text for said in ("as a heading", "hours and minutes", "row 5, 'Task': Excel holds"))


def test_a_link_that_excel_made_a_date_is_refused(read_book):
    with pytest.raises(InputError, match=r"row 2, 'after': '2026-02-01' is a date.*format the cell as text"):
        read_book([["name", "duration r1", "after"], ["a", 1, date(2026, 2, 1)]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,duration r1,after\na,5,\nb,5,1SS+1..2", "row 3, 'after': '1SS+1..2' lets the tasks overlap"),
        ("name,duration r1,duration r2,after\na,5,6,\nb,5,,aFS+50%", "is not one fixed time"),
        ("name,duration r1,after\na,5,\nb,5,\nc,5,1-2", "is a range or a lead"),
        ("name,duration r1,after\na,5,\n\nb,5,1", "add an ID column"),
        ("name,duration r1,after\na,5 min,\nb,5 h,a+2", "2 has no unit"),
        ("ID,name,duration r1,after\n1,a,5\n1,b,5\n2,c,5,1", "the ID '1' is used twice, in rows 2 and 3"),
        ("ID,name,duration r1,after\n1,2,5,\n2,b,5,\n3,c,5,2", "'2' is the ID of row 3 and the name of row 2"),
        ("name,duration r1\na,01-May", "row 2, 'duration r1': '01-May' is a date"),
        ("name,duration r1\na,2 kg", "'kg' is no unit of time"),
        ("name,duration r1 (mm)\na,2", "'mm' is no unit of time"),
        ("name,duration min,duration max\na,1,2", "'duration min', 'duration max' are bounds"),
        ("name,duration,duration r1\na,1,2", "keep one or the other"),
        ("name,duration r1,deadline\na,1,10:00", "row 2, 'deadline': '10:00' could be a time of day"),
        ("name,duration r1,deadlin\na,1,10", "did you mean 'deadline'"),
        ("name,duration r1,max lag\na,1,10", "this row has none"),
        ("name,duration,resources\na,1,Fitter[200%]", "name each agent"),
        ("resources,driver\nname,duration r1,uses\na,1,drivr", "row 3, 'uses': unknown resource 'drivr'"),
        ("breaks r1,600\nname,duration r1\na,1", "row 1, 'breaks r1': a break has a start and an end"),
        ("skills r2,weld\nname,duration r1\na,1", "row 1, 'skills r2': unknown agent 'r2'"),
        ("setup r1,glue,8\nname,duration r1\na,1", "two groups and a time"),
        ("name,duration r1\na,\x1b[2J", r"'\x1b[2J' is not"),
        ("hours per day,25\nname,duration r1\na,1", "at most 24"),
    ],
)
def test_what_cannot_be_planned_as_written_is_refused_by_name(read, text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(text)


def test_check_shows_how_a_table_was_understood(tmp_path):
    (tmp_path / "t.csv").write_text(
        "Line 4\ntakt,60\nmin quality,0.5\nname,human time (min),robot time (s),joint time (s),station,notes\n"
        "a,1,90,20,S1,\ndone,,,,,\n"
    )
    result = cosim("check", "t.csv", cwd=tmp_path)
    assert result.returncode == 0
    for line in ("agents: human (human), robot (robot)", "'human time (min)' in min", "left out: 'station', 'notes'"):
        assert line in result.stdout
    assert "row 1 is left out as a title: 'Line 4'" in result.stdout
    assert "row 2, 'takt': is no setting" in result.stderr
    table = check_scene(tmp_path / "t.csv").duration_table()
    assert list(table.columns) == ["task", "human (s)", "robot (s)", "human+robot (s)", "nobody (s)"]
    assert list(map(tuple, table.rows)) == [("a", 60, 90, 20, None), ("done", None, None, None, 0)]


def test_a_row_that_everybody_is_struck_from_is_a_fault_and_no_milestone(tmp_path):
    (tmp_path / "t.csv").write_text("name,duration r1,duration r2\na,-,-1\n")
    (fault,) = check_scene(tmp_path / "t.csv").faults
    assert "'a'" in fault


def test_a_code_page_can_be_named_to_every_reader(tmp_path):
    path = tmp_path / "t.csv"
    path.write_bytes("name,duration r1\nШлиф,5\n".encode("cp1251"))
    for encoding, message in ((None, "--encoding cp1251"), ("ascii", "line 2 is not ascii"), ("hex", "no code page")):
        with pytest.raises(InputError, match=message):
            load_problem(path, encoding=encoding)
    assert list(load_problem(path, encoding="cp1251").by_name) == ["Шлиф"]
    assert check_scene(path, encoding="cp1251")
    common = {"encoding": "cp1251", "solver": "highs"}
    assert simulate(path, out=tmp_path / "run", **common).tasks[0].name == "Шлиф"
    assert run_campaign(path, trials=1, out=tmp_path / "campaign", **common).summary["trials"] == 1
    assert json.loads(cosim("plan", "t.csv", "--encoding", "cp1251", "--json", cwd=tmp_path).stdout)["makespan"] == 5
