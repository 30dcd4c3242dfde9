"""Task lists that were written for other programs: columns are judged by their cells, or asked about."""

import json
import random
import re
import zipfile

import openpyxl
import pytest
from openpyxl.styles import Alignment, Font

from cosim import InputError, check_scene, load_problem, run_campaign, simulate, solve
from cosim.model.task import Crew, Lag
from tests.commands import cosim
from tests.conftest import ROOT

CASES = ROOT / "tests" / "data" / "tables"
HOUR, DAY = 3600, 8 * 3600


@pytest.fixture
def write(tmp_path):
    def write(text):
        (tmp_path / "tasks.csv").write_text(text, encoding="utf-8")
        return tmp_path / "tasks.csv"

    return write


@pytest.fixture
def write_book(tmp_path):
    def write_book(bold=(), indented=(), merged=(), **sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for title, text in sheets.items():
            sheet = book.create_sheet(title)
            for line in text.splitlines():
                sheet.append([float(cell) if cell.isdecimal() else cell or None for cell in line.split(",")])
        for cells in merged:
            sheet.merge_cells(cells)
        for address in bold:
            sheet[address].font = Font(bold=True)
        for address in indented:
            sheet[address].alignment = Alignment(indent=1)
        book.save(tmp_path / "tasks.xlsx")
        return tmp_path / "tasks.xlsx"

    return write_book


def links(problem):
    return {task.name: task.after for task in problem.tasks if task.after}


def seconds(problem):
    return {task.name: max(task.duration.values(), default=0) for task in problem.tasks}


def offered(path, **options):
    """Return the refusal's `--columns` as a dict."""
    with pytest.raises(InputError, match="--columns") as refusal:
        load_problem(path, **options)
    return dict(pair.split("=") for pair in re.search('--columns "(.*?)"', str(refusal.value))[1].split(", "))


@pytest.mark.parametrize("name", ["must_follow", "unknown_id", "camel_case", "primavera", "wbs_id", "unit_as_agent"])
def test_pour_comes_after_dig(name):
    assert links(load_problem(CASES / f"{name}.csv")) == {"pour": ("dig",)}


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("unit_column", {"bake": 7200, "pack": 1800}),
        ("unit_as_agent", {"dig": 3 * DAY, "pour": 4 * DAY}),
        ("footer_rows", {"clip": 3, "screw": 4}),
        ("wbs_id", {"dig": 3 * DAY, "pour": 4 * DAY}),
        ("late_finish", {"dig": 3 * DAY}),
        ("german", {"graben": 3, "gießen": 4}),
    ],
)
def test_a_sample_has_its_durations(name, expected):
    assert seconds(load_problem(CASES / f"{name}.csv")) == expected


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("footer_rows", "row 4, 'Total work content'; row 5, 'Cycle time': is a total"),
        ("resource_name_split", "'QA/QC' is read as any one of 'QA', 'QC'"),
        ("unknown_id", "'Tid' is read as 'id'"),
        ("german", '--columns "Dauer=duration (min)"'),
        ("late_finish", "the plan sets its own times: 'late_finish'"),
        ("head_count", "3 people do every task"),
    ],
)
def test_a_sample_says_what_was_assumed(caplog, name, said):
    load_problem(CASES / f"{name}.csv")
    assert said in caplog.text


def test_head_counts_are_crews():
    assert [task.crew for task in load_problem(CASES / "head_count.csv").tasks] == [2, 3]


def test_unassigned_is_nobody(write):
    problem = load_problem(write("Task,Duration,Assigned to\nA,2,Ann\nB,3,Unassigned"))
    assert [agent.name for agent in problem.agents] == ["Ann"]


def test_a_department_is_one_agent():
    problem = load_problem(CASES / "resource_name_split.csv")
    assert [list(task.duration) for task in problem.tasks[1:]] == [["Health and Safety"], ["R&D"]]


def test_a_column_of_link_types_is_heeded():
    problem = load_problem(CASES / "link_type_column.csv")
    assert problem.by_name["dig"].lags == (Lag("start of dig", 0, 0),)
    assert problem.by_name["pour"].lags == (Lag("start of dig", DAY),)


def random_network(rng, count):
    """Durations, and links as (earlier, later, type, lag)."""
    durations = [rng.randint(0, 6) for _ in range(count)]
    pairs = [(a, b) for b in range(count) for a in range(max(0, b - 5), b) if rng.random() < 0.35]
    return durations, [(a, b, rng.choice(["FS", "FS", "SS", "FF", "SF"]), rng.randint(-4, 4)) for a, b in pairs]


def as_table(durations, network, people):
    lines = ["humans," + ",".join(f"h{n}" for n in range(people)), "ID,Name,Duration (s),Predecessors"]
    for task, seconds in enumerate(durations):
        cell = ";".join(f"{a + 1}{kind}{lag:+}" for a, b, kind, lag in network if b == task)
        lines.append(f"{task + 1},t{task},{seconds},{cell}")
    return "\n".join(lines)


def least_start(link, starts, durations):
    earlier, later, kind, lag = link
    moment = starts[earlier] + lag + (durations[earlier] if kind[0] == "F" else 0)
    return moment - (durations[later] if kind[1] == "F" else 0)


@pytest.mark.parametrize("seed", range(12))
def test_links_of_every_type_with_lags_and_leads_give_the_critical_path(write, seed):
    durations, network = random_network(random.Random(seed), 7)
    earliest = [0] * 7
    for link in network:
        earliest[link[1]] = max(earliest[link[1]], least_start(link, earliest, durations))
    plan = solve(load_problem(write(as_table(durations, network, 7))), solver="highs")
    starts = [row.start for row in plan.tasks]
    assert [link for link in network if starts[link[1]] < least_start(link, starts, durations)] == []
    assert max(row.end for row in plan.tasks[:7]) == max(map(sum, zip(earliest, durations, strict=True)))
    assert plan.makespan == max(row.end for row in plan.tasks[:7])


def test_a_link_from_a_start_holds_whoever_does_the_task(write):
    plan = solve(load_problem(write("name,duration r1,duration r2,after\na,5,6,\nb,5,,aSS+2")), solver="highs")
    assert [(row.start, row.end) for row in plan.tasks[:2]] == [(0, 6), (2, 7)]


def test_flags_are_no_times():
    with pytest.raises(InputError, match=r"sheets 'times', 'who can' .* --sheet .times"):
        load_problem(CASES / "flags_sheet.xlsx")
    with pytest.raises(InputError, match="column of times"):
        load_problem(CASES / "flags_sheet.xlsx", sheet="who can")


@pytest.mark.parametrize(
    "header",
    [
        "Nr.,Vorgangsname,Dauer (Tage),Vorgänger",
        "N°,Nom de la tâche,Durée (jours),Prédécesseurs",
        "Código,Tâche,Durée en jours,Tâches antérieures",
        "Id,Nombre de tarea,Duración (días),Predecesoras",
        "Código,Atividade,Duração (dias úteis),Precedentes",
        "Codice,Nome attività,Durata (giorni),Predecessori",
        "序号,任务名称,工期\uff08天\uff09,前置任务",
        "工序代号,工序名称,持续时间/天,紧前工序",
        "ID,タスク名,所要日数,先行タスク",
        "taskID,taskName,durationDays,predecessorTaskIDs",
        "task_id,task_name,duration_in_days,depends_on",
        "CODE,DESC,DAYS,PREDS",
        "id,name,estimate_d,deps",
        "id,name,person_days,predecessors",
        "ID,Задача,Длительность (дни),Зависимости",
        "COD,Titre,Durée d,PRE",
        "Task #,Activity Description,Estimated Duration (working days),Immediate Predecessor(s)",
        "Ref,Work item,Days required,Must be preceded by",
        ",Activity,Normal Time (days),Precedence",
    ],
)
def test_usual_headings_mean_the_same(write, header):
    problem = load_problem(write(f"{header}\n5,dig,3,\n7,pour,4,5\n"))
    assert links(problem) == {"pour": ("dig",)}
    assert seconds(problem) == {"dig": 3 * DAY, "pour": 4 * DAY}


@pytest.mark.parametrize(
    "text",
    [
        *(f'Task,Time,Pred\nA,1,none\nB,1,NA\nC,1,"{cell}"' for cell in ("AB", "A-B", "A/B", "['A', 'B']", "A y B")),
        "Task,Time,Pred\nA,1,[]\nB,1,--\nC,1,A,B",
        "ID,Task,Time,Pred\n1,A,1,\n2,B,1,\n3,C,1,Task 1; #2",
        "Phase,Task,Time,Pred\n7,A,1,\n8,B,1,\n9,C,1,Phase 7;Phase 8",
        "Task,Time,Pred\nA,1,\nB,1,\nC,1,A\nC,1,B",
        "Task,Time,Pred,Notes\nA,1,,saw, then sand\nB,1,,none\nC,1,A;B,glue, clamp, wait",
        "Task,Time,Pred,,Task,Time\nA,1,,,A,1\nB,1,,,B,1\nC,1,A;B,,C,1",
        "ID,Task,Time,Pred\nT1,A,1,\nT2,B,1,\nT3,C,1,T1\u2013T2",
        "Task,Time,Pred 1,Pred 2\nA,1\nB,1\nC,1,A,B",
        "Task,Time,Followed by\nA,1,C\nB,1,C\nC,1,",
        "Task,Time,Predecessor of\nA,1,C\nB,1,C\nC,1,",
        "Task,Time,Prior to\nA,1,C\nB,1,C\nC,1,",
        "Task,Time,Nachfolger\nA,1,C\nB,1,C\nC,1,",
        "Task,Time,Voorgangers\nA,1,\nB,1,\nC,1,A;B",
        "No,Task,Tanda,Time,Sebelum\n1,A,p,1,\n2,B,q,1,\n3,C,r,1,p;q",
        "ID,Task,Time,Pred\n1,A,1,\n2,B,1,\n3,C,1,1.0;2EA",
        "ID,Task,Time,Predecessors,Number of predecessors\n1,A,1,,0\n2,B,1,,0\n3,C,1,1;2,2",
        "ID,Task,Time,Predecessors,Station,Priority\n1,A,1,,,3\n2,B,1,,1,\n3,C,1,1;2,2,1",
        "ID,Task,Time,Pred\n1.0,A,\uff11,\n2.0,B,1,\n3.0,C,1,1;2",
        "No,Task,Notes,Time,Sebelum\n1,A,p,1,\n2,B,q,1,\n3,C,r,1,p;q",
        "ID,Task,Time,Pred\nx1 (p),A,1,\nx2 (q),B,1,\nx3 (r),C,1,p;q",
        "Nr,Task,Time,Pred\n1,A,1,\n2,B,1,\n3,C,1,1.2",
        "Task,Time,Pred,Has dependency\nA,1,,0\nB,1,,0\nC,1,A;B,1",
        "Task,From,To,Time\nA,1,3,1\nB,2,3,1\nC,3,4,1",
        "Task,Time,Pred,Earliest Start,Earliest Finish,Latest Finish\nA,1,,0,1,1\nB,1,,0,1,1\nC,1,A;B,1,2,2",
        "Task,Time,Pred,Due date,Release,Cost,Crash time\nA,1,,2026-01-05,v1,9,1\nB,1\nC,1,A;B",
    ],
)
def test_links_are_found_however_they_are_written(write, text):
    tasks = load_problem(write(text)).tasks
    assert [(task.after, task.deadline) for task in tasks] == [((), None), ((), None), (("A", "B"), None)]


def test_tasks_that_are_named_by_their_nodes_are_arrows(write):
    assert links(load_problem(write("Activity,Time\n1-2,3\n1-3,4\n2-3,5\n3-4,1"))) == {
        "2-3": ("1-2",),
        "3-4": ("1-3", "2-3"),
    }


def test_each_link_may_have_its_own_type_and_lag(write):
    task = load_problem(write("Task,Time,Pred,Type,Lag\nA,2\nB,2\nC,1,A;B,FS;SS,1;5")).by_name["C"]
    assert task.lags == (Lag("A", 1), Lag("B", 3))


@pytest.mark.parametrize(
    ("text", "line", "expected"),
    [
        ("Task,Time,Dann\nA,1,B\nB,1,", {"Dann": "before"}, {"B": ("A",)}),
        ("Task,Time,Zuerst\nA,1,\nB,1,A", {"Zuerst": "after"}, {"B": ("A",)}),
        ("Task,Time,Precedence\nA,1,B\nB,1,", {"Precedence": "before"}, {"B": ("A",)}),
        ("Task,Time,Pred,Also\nA,1\nB,1,A\nC,1,,B", {"Also": "after"}, {"B": ("A",), "C": ("B",)}),
        ("Task,Time,Setup time,Zuerst\nA,1,2\nB,1,2,A", {"Setup time": "skip", "Zuerst": "after"}, {"B": ("A",)}),
        ("Task,Time,Pred,Rank\nA,1,,2\nB,1,2,1", {"Rank": "id"}, {"B": ("A",)}),
        ("Taak,Duur,Pred\nA,1\nB,1,A", {"Duur": "duration"}, {"B": ("A",)}),
        ("A;1;-\nB;2;-\nC;2;A,B", {"column 2": "duration"}, {"C": ("A", "B")}),
        ("Task,Duration (sprints)\nA,1", {"Duration (sprints)": "duration (s)"}, {}),
        ("Task,Duration,Duration\nA,1,2", {"column 3": "skip"}, {}),
        ("Task,Duration (h),Unit\nA,1,min", {"Unit": "skip"}, {}),
        ("Task,Duration,Pred,Offset\nA,1\nB,1,A,9", {"Offset": "skip"}, {"B": ("A",)}),
        ("Task,Duration,A,B,C\nA,1,0,1,0\nB,1,0,0,1\nC,1,0,0,0", dict.fromkeys("ABC", "skip"), {}),
        ("Task,Duration,Software agent\nA,1,scorer", {"Software agent": "resources"}, {}),
        ("Task,Duration,Robot\nA,1,x", {"Robot": "skip"}, {}),
        ("Task,Time,Pred,Notes\nA,1,,x\nB,1,,y\nC,1,A,B,z", {"column 5": "skip"}, {"C": ("A",)}),
        ("Tarefa,Duração,Nível\nA,1,1\nB,1,2", {"Nível": "outline level"}, {}),
        ("Task,Days,Tester,Designer\nA,1,8,0", {"Tester": "skip", "Designer": "skip"}, {}),
        ("Task,Duration,Level\nA,1,1\nB,1,2", {"Level": "outline level"}, {}),
    ],
)
def test_a_column_in_doubt_stops_with_a_line_that_works(write, text, line, expected):
    assert offered(write(text)) == line
    assert links(load_problem(write(text), columns=line)) == expected


def test_the_offered_line_keeps_what_was_chosen_before(write):
    path = write("Task,Time,Dann\nA,1,B\nB,1,")
    assert offered(path, columns={"Time": "duration (h)"}) == {"Time": "duration (h)", "Dann": "before"}


@pytest.mark.parametrize(
    "text",
    [
        "Task,a,m,b\nA,1,2,9\nB,1,3,9",
        "Task,dur_o,dur_m,dur_p\nA,1,2,9\nB,1,3,9",
        "WBS,Task,Duration\n0,A,2\n1,B,3",
        "WBS,Task,Duration\n0,Project,5\n1,A,2\n2,B,3",
        "WBS,Task,Duration\n2.1,Tenth,5\n2.10.1,A,2\n2.10.2,B,3",
        "Task,Duration optimistic,Duration most likely,Duration pessimistic\nA,1,2,9\nB,1,3,9",
        "Task,Most likely,Expected time,Variance\nA,1,2,9\nB,1,3,9",
        'Task,Duration\nA,"(1, 2, 9)"\nB,"(1, 3, 9)"',
        "Task,Duration,Effort,Quantity,Unit\nA,2,9,5,m\nB,3,9,5,m",
        "Task,Duration\nA,2\nB,3\n,5",
        "Task,Duration\nA,2\nB,3\n,0\n,2.5",
        "WBS,Task,Duration\n1,A,2\n2,B,3\nTotal,,5",
        "ID,WBS Code,Task,Duration\na,p.1,A,2\nb,p.1,B,3",
        "Task,Pred,Duration\nA,,2\nB,,3\n,Total hours,5",
        "ID,Task,Duration\n1,A,2\n2,B,3\n\nID,Cost,Duration\n1,9,2",
        "Task,Duration,,\nA,2,,ask Ann\nB,3,,",
        "code,task,duration,prior_cost,labor_units\nActivity ID,Activity Name,Duration\n1,A,2,70,.5\n2,B,3",
        "Task,Duration\nA,2\nSubtotal,2\nB,3\nTakt time,4",
        "ID,Task,Duration\n1,All,5\n1.1,A,2\n1.2,B,3",
        "ID,Task,Duration,Parent\n1,All,5\n2,A,2,1\n3,B,3,1",
        "Task,Duration,Type\nAll,5,Summary\nA,2,Task\nB,3,Task",
        "ID,Task,Duration,Struktuur\n7,All,5,1\n8,A,2,1.1\n9,B,3,1.2",
        "Task,Duration\nAll,5\n   A,2\n   B,3",
        "Task,Duration\nA,2\n   B,3",
        "Task,Duration\nA,2\n,2\nB,3\n,3",
        "Task,Duration\nPhase one\nA,2\nPhase two\nB,3",
        "Task,Duration\nA,2\nB,3\n\nLegend\n,9\n,4",
        "Task,Duration\nA,2\n\nTask,Duration\nB,3",
        "Task,Duration,,Task,Duration\nA,2,,X,7\nB,3,,Y,8",
        "Task,Subtask,Duration\nAll,,5\n,A,2\n,B,3",
        "Task,Start,End,Duration (s)\nAll,1/6/2026,5/6/2026,5\nA,1/6/2026,2/6/2026,2\nB,3/6/2026,5/6/2026,3",
        "Task,Duration,Owner\nAll,5\nA,2,Ann\nB,3,Ben",
        "ID,Task,Duration\n1,All,3\n1.1,  A,2\n2,B,3",
        "ID,Task,Duration\n,All,5\n1,A,2\n2,B,3",
        "Work list,,by Ann\nThing,Duration,Colour\nA,2,red\nB,3,red",
        "Task,Duration,Day 1,Day 2,Total\n,,Mon,Tue\nA,2,2,1,3\nB,3,1,,1",
        "Task,Baseline effort,Actual effort\nA,2,9\nB,3,9",
        "Task,Time spent,Planned time\nA,9,2\nB,9,3",
        "Task,Time (s),Time (min)\nA,2,0.0333\nB,3,0.05",
        "Task,Duration\nA,1-3\nB,about 3",
        "ID,Task,Duration\n1,A,2\n1,B,3",
        "Kind,Name,Phase,Status,Duration\nTask,A,Start,open,2\nTask,B,End,open,3",
    ],
)
def test_only_tasks_are_planned_and_with_one_figure(write, text):
    assert seconds(load_problem(write(text))) == {"A": 2, "B": 3}


@pytest.mark.parametrize("name", ["Total station survey", "Cycle time study", "Sum up"])
def test_a_task_may_sound_like_a_total(write, name):
    assert name in load_problem(write(f"Task,Duration\nA,2\nB,3\n{name},4")).by_name


@pytest.mark.parametrize(
    "text",
    [
        "Task,Days\nA,5\nB,2\nC,3",
        "Task,Days,Owner\nA,2,Ann\nB,3,Ben\nCount the total cost,5,Ann",
        "Task,Days,Start,End\nA,5,1/6/2026,5/6/2026\nB,2,1/6/2026,5/6/2026\nC,3,1/6/2026,5/6/2026",
        "WBS,Task,Days,After\n1,A,1,\n1.1,B,2,1\n1.2,C,3,1",
    ],
)
def test_a_sum_that_may_be_chance_makes_no_summary(write, text):
    assert len(load_problem(write(text)).tasks) == 3


def test_among_several_unassigned_tasks_one_sum_is_chance(write):
    text = "Task,Days,Owner\nA,5\nB,2,Ann\nC,3,Ben\nD,1\nE,1\nF,1\nG,4,Ann"
    assert len(load_problem(write(text)).tasks) == 7


def test_a_long_list_that_falls_into_sums_has_summaries(write):
    rows = "".join(f"phase {n},10\n" + "".join(f"t{n}{size},{size}\n" for size in (1, 2, 3, 4)) for n in (1, 2))
    assert sum(seconds(load_problem(write(f"Task,Duration\n{rows}"))).values()) == 20


def test_numbers_at_the_start_of_names_are_an_outline(write):
    assert list(seconds(load_problem(write("Task,Duration\n1. All,4\n1.1 Dig,2\n1.2 Pour,3")))) == [
        "1.1 Dig",
        "1.2 Pour",
    ]


@pytest.mark.parametrize("style", [{"bold": ["A2"]}, {"indented": ["A3", "A4"]}])
def test_a_workbook_s_formats_show_a_summary(write_book, style):
    assert seconds(load_problem(write_book(Tasks="Task,Duration\nAll,5\nA,2\nB,3", **style))) == {"A": 2, "B": 3}


@pytest.mark.parametrize(
    ("cell", "hours"),
    [
        ("2-3h", 2.5),
        ("1 day - 2 days", 12),
        ("1 to 2 days", 12),
        ("1h30", 1.5),
        ("1 week & 4 days", 72),
        ("3 man-days", 24),
        ("4 J/H", 32),
        ("half a day", 4),
        ("1-2 days plus waiting", 12),
        ("5 (days)", 40),
        ("~2 h (est.)", 2),
        ("十二个工作日", 96),
    ],
)
def test_times_are_read_as_people_write_them(write, cell, hours):
    assert seconds(load_problem(write(f"Task,Duration\nA,{cell}"))) == {"A": hours * HOUR}


@pytest.mark.parametrize("cell", ["3-2 h", "1 day - 2 weeks", "2 (3)", "several days", "2 h/day"])
def test_a_time_that_has_no_one_meaning_is_refused(write, cell):
    with pytest.raises(InputError, match="row 2, 'Duration'"):
        load_problem(write(f"Task,Duration\nA,{cell}"))


@pytest.mark.parametrize("cell", ["", "ongoing"])
def test_a_task_with_no_estimate_is_said_to_be_missing_from_the_plan(write, caplog, cell):
    assert seconds(load_problem(write(f"Task,Duration,Owner\nA,2,Ann\nB,{cell},Ann"))) == {"A": 2, "B": 0}
    assert "row 3, 'B': has no duration, so it is planned as a milestone; any time that it takes" in caplog.text


@pytest.mark.parametrize("setting", ["time unit,min", "min quality,0.5", "humans,Ann"])
def test_under_any_setting_a_duration_in_words_is_refused(write, setting):
    with pytest.raises(InputError, match="row 4, 'Duration': 'ongoing' is not a plain, finite number"):
        load_problem(write(f"{setting}\nTask,Duration\nA,2\nB,ongoing"))


def test_a_setting_leaves_the_times_to_be_found_under_another_heading(write):
    assert seconds(load_problem(write("time unit,min\nID,Task,Assembly time\n1,A,2"))) == {"A": 120}


def test_a_team_with_no_column_of_times_is_refused(write):
    with pytest.raises(InputError, match="has no header row with a column of times"):
        load_problem(write("humans,Ann\nID,Task,After\n1,A,"))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (rb'<c r="B3"', rb'<c s="0" r="B3"'),
        (rb'<c r="B3"', rb"<c r='B3'"),
        (rb'<(c|row) r="\w+"', rb"<\1"),
        (rb"<(/?)(c|f|v)\b", rb"<\1x:\2"),
        (rb"<f>", rb"\n  <f>"),
    ],
    ids=["order of attributes", "single quotes", "no addresses", "namespace prefix", "indented"],
)
def test_a_formula_with_no_result_is_found_however_its_xml_is_written(write_book, tmp_path, old, new):
    with zipfile.ZipFile(write_book(Tasks="Task,Duration\nA,2\nB,=B2")) as book:
        parts = {name: book.read(name) for name in book.namelist()}
    sheet = re.sub(rb'xmlns=("[^"]*")', rb"xmlns=\1 xmlns:x=\1", parts["xl/worksheets/sheet1.xml"], count=1)
    parts["xl/worksheets/sheet1.xml"], changes = re.subn(old, new, sheet)
    assert changes
    with zipfile.ZipFile(tmp_path / "rewritten.xlsx", "w") as book:
        for name, content in parts.items():
            book.writestr(name, content)
    with pytest.raises(InputError, match="the formula in B3 has no stored result"):
        load_problem(tmp_path / "rewritten.xlsx")


def test_a_formula_with_no_result_matters_only_where_it_is_read(write_book):
    assert seconds(load_problem(write_book(Tasks="Task,Duration,Cost\nA,2,=1+1\nTotal,=B2"))) == {"A": 2}
    with pytest.raises(InputError, match="the formula in B3 has no stored result"):
        load_problem(write_book(Tasks="Task,Duration\nA,2\nB,=B2"))


def test_links_count_rows_where_they_cannot_mean_the_outline(write):
    problem = load_problem(write("WBS,Task,Days,Predecessors\n1,All,3\n1.1,A,1\n1.2,B,1,2\n1.3,C,1,3"))
    assert links(problem) == {"B": ("A",), "C": ("B",)}


def test_a_link_may_be_part_of_one_name_only(write):
    text = "Task,Days,After\nPour the floor,1\nPaint the walls,1\nClean,1,floor"
    assert links(load_problem(write(text))) == {"Clean": ("Pour the floor",)}
    with pytest.raises(InputError, match="unknown task 'floor'"):
        load_problem(write(text.replace("walls", "floor")))


def test_a_dated_task_after_an_empty_row_is_no_legend(write):
    assert "B" in load_problem(write("Task,Start,Days\nA,2026-01-05,1\n\nB,2026-01-06,")).by_name


def test_below_an_empty_row_only_those_who_work_above_make_a_task(write):
    text = "Task,Days,Owner\nA,1,Ann\n\nB,,Ann\n\nNext meeting,,Room 4"
    assert list(load_problem(write(text)).by_name) == ["A", "B"]


def test_an_empty_column_of_owners_leaves_the_tasks_unassigned(write):
    assert who(load_problem(write("Task,Days,Owner,Discipline\nA,1,,Civil"))) == [["worker"]]


@pytest.mark.parametrize("cell", ["Both", '"Ann: drawings, slides; Ben: tests"'])
def test_two_people_are_two_however_their_task_names_them(write, cell):
    assert who(load_problem(write(f"Task,Days,Owner\nA,1,Ann\nB,1,Ben\nC,1,{cell}")))[2] == ["Ann", "Ben"]


def test_a_link_may_have_its_type_in_brackets(write):
    task = load_problem(write("ID,Task,Days,Predecessors\n1,A,1\n2,B,1,1[FS+1 wk]")).by_name["B"]
    assert task.lags == (Lag("A", 5 * DAY),)


def test_a_name_and_a_time_merged_over_two_rows_are_one_task(write_book):
    path = write_book(Tasks="Task,Days,Owner\nA,2,Ann\n,,Ben\nB,3,Ann", merged=["A2:A3", "B2:B3"])
    assert who(load_problem(path)) == [["Ann", "Ben"], ["Ann"]]


@pytest.mark.parametrize(("setting", "unit", "summed"), [("", 1, b"B2:B3"), ("time unit,min\n", 60, b"B3:B4")])
def test_a_formula_shows_a_total_whatever_it_is_called(write_book, tmp_path, caplog, setting, unit, summed):
    # openpyxl cannot write a formula with its result.
    with zipfile.ZipFile(write_book(Tasks=f"{setting}Task,Duration\nA,2\nB,3\nFinish up,5")) as book:
        parts = {name: book.read(name) for name in book.namelist()}
    with zipfile.ZipFile(tmp_path / "summed.xlsx", "w") as book:
        for name, content in parts.items():
            book.writestr(name, content.replace(b"<v>5</v>", b"<f>SUM(%b)</f><v>5</v>" % summed))
    assert seconds(load_problem(tmp_path / "summed.xlsx")) == {"A": 2 * unit, "B": 3 * unit}
    assert "adds up the rows above it, so it is left out as a total" in caplog.text


def test_under_a_setting_a_name_alone_is_a_milestone_and_no_heading(write):
    assert seconds(load_problem(write("time unit,min\nTask,Duration\nFrame,\nA,2"))) == {"Frame": 0, "A": 120}


@pytest.mark.parametrize("text", ["ID,Task,Estimated time\nShed,,(HRS)\n1,A,2", "Task,Planungsstunden\nA,2"])
def test_hours_are_found_under_a_heading_and_inside_a_word(write, text):
    assert seconds(load_problem(write(text))) == {"A": 2 * HOUR}


def test_a_list_of_skills_is_no_crew(write):
    assert load_problem(write("Task,Days,Required skills\nA,1,weld;paint")).tasks[0].crew == 1


def test_a_sheet_with_no_times_is_no_rival(write_book):
    path = write_book(Help="Task,Meaning\nA,something", Tasks="Task,Time\nB,2")
    assert seconds(load_problem(path)) == {"B": 2}


def test_the_total_of_a_long_list_is_found_in_any_language(write):
    rows = "".join(f"t{number},2\n" for number in range(8))
    assert "Toplam" not in load_problem(write(f"Task,Duration\n{rows}Toplam,16")).by_name
    assert "cure" in load_problem(write(f"Task,Duration\n{rows}cure,18\npack,2")).by_name


def test_counts_by_trade_give_the_smallest_team(write):
    problem = load_problem(write('Task,Duration,Resources\nA,2,"2 masons, 1 driver"\nB,3,masons: 1'))
    assert [agent.name for agent in problem.agents] == ["masons 1", "masons 2", "driver 1"]


def who(problem):
    return [sorted(task.crews[0].agents if task.crews else task.duration) for task in problem.tasks]


@pytest.mark.parametrize(
    "header",
    ["Current_Owner,Skill", "responsible party,Category", "Member,Role", "Bearbeiter,Team", "Assigned to,Owner"],
)
def test_the_column_that_names_people_says_who_works(write, header):
    assert who(load_problem(write(f"Task,Days,{header}\nA,2,Ann,x1\nB,3,Ben,x1"))) == [["Ann"], ["Ben"]]


def test_of_a_raci_matrix_the_responsible_one_works(write):
    assert who(load_problem(write("Task,Days,R,A,C,I\nx,2,Ann,Ben,Cy,Di\ny,3,Cy,Ben,Ann,Di"))) == [["Ann"], ["Cy"]]


def test_columns_of_trades_count_people(write):
    problem = load_problem(write("Task,Days,projectManager,backendDeveloper\nA,2,1,2\nB,3,0,1"))
    assert [task.needs for task in problem.tasks] == [
        {"projectmanager": 1, "backenddeveloper": 2},
        {"backenddeveloper": 1},
    ]


def test_a_range_of_ids_is_every_row_in_it(write):
    problem = load_problem(write("ID,Task,Time,Pred\nT1,A,1,\nT2,B,1,\nT3,C,1,\nT4,D,1,T1-T3"))
    assert links(problem) == {"D": ("A", "B", "C")}


def test_primavera_s_details_give_the_links_their_types(write):
    header = "Activity ID,Activity Name,At Completion Duration(d),Predecessors,Predecessor Details,Successors"
    problem = load_problem(write(f"{header}\nA10,dig,3,,,A20\nA20,pour,4,A10,A10: SS 1,"))
    assert links(problem) == {}
    assert problem.by_name["pour"].lags == (Lag("start of dig", DAY),)


def test_a_title_may_give_the_unit(write):
    assert seconds(load_problem(write("Time in Workdays\nTask,Duration\nA,2"))) == {"A": 2 * DAY}


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (
            "Task,Days,Start,End\nAll,4,1/6/26,4/6/26\nA,2,1/6/26,2/6/26\nB,2,1/6/26,2/6/26\nC,1,4/6/26,4/6/26",
            "'All': is planned as a task, though its dates make it look like a summary",
        ),
        ("Task,Duration\nA,<1 h", "'<1 h' is read as '1 h'"),
        ("A plan\nTask,Duration\nA,2", "durations without a unit are read as seconds"),
        ("Task,Days,Resource\nA,1,Joe\nB,1,Ann\nC,1,Joe/Ann", "'Joe/Ann' is read as any one of"),
        (
            "Task,Days,Start,End\nAll,6,1/6/2026,5/6/2026\nA,2,1/6/2026,2/6/2026\nB,3,3/6/2026,5/6/2026",
            "'All': is planned as a task, though its dates make it look like a summary",
        ),
    ],
)
def test_what_may_be_meant_otherwise_is_warned_of(write, caplog, text, warning):
    load_problem(write(text))
    assert warning in caplog.text


def test_people_may_go_by_numbers(write):
    assert who(load_problem(write("Task,Days,EmployeeID\nA,2,7\nB,3,3"))) == [["7"], ["3"]]


def test_everybody_is_the_whole_team_and_nobody_is_any_of_it(write):
    problem = load_problem(write("Task,Days,Owner\nA,2,Ann\nB,3,Ben\nC,1,All\nD,1,TBD"))
    assert problem.by_name["C"].crews == (Crew(("Ann", "Ben"), DAY),)
    assert problem.by_name["D"].duration == {"Ann": DAY, "Ben": DAY}


def test_rows_of_one_name_are_tasks_of_their_own(write):
    assert seconds(load_problem(write("Task,Time\nscrew,2\nscrew,3"))) == {"screw (row 2)": 2, "screw (row 3)": 3}


def test_beside_days_hours_are_effort(write):
    assert seconds(load_problem(write("Task,Hours,Days\nA,30,6"))) == {"A": 6 * DAY}


@pytest.mark.parametrize(
    ("duration", "end", "expected"), [(2, "01-06", 2 * DAY), (2, "01-18", 10 * DAY), (16, "01-06", 2 * DAY)]
)
def test_the_dates_show_the_unit(write, duration, end, expected):
    assert seconds(load_problem(write(f"Task,Start,End,Duration\nA,2026-01-05,2026-{end},{duration}"))) == {
        "A": expected
    }


def test_a_row_that_those_under_it_come_after_is_asked_about(write):
    path = write("WBS,Task,Duration,After\n1,All,5,\n1.1,A,2,1\n1.2,B,3,1;1.1")
    with pytest.raises(InputError, match=r'tasks with --columns "WBS=ID", or .* with --columns "WBS=WBS"'):
        load_problem(path)
    assert links(load_problem(path, columns={"WBS": "ID"})) == {"A": ("All",), "B": ("All", "A")}
    assert links(load_problem(path, columns={"WBS": "WBS"})) == {"B": ("A",)}


def test_rows_with_another_delimiter_than_the_header_s_are_no_milestones(write):
    with pytest.raises(InputError, match="no row has a duration"):
        load_problem(write("name,duration\na;3\nb;4"))


@pytest.mark.parametrize(
    ("header", "encoding"), [("タスク名,期間,先行タスク", "cp932"), ("任务名称,工期,前置任务", "gbk")]
)
def test_headings_show_a_japanese_or_chinese_code_page(tmp_path, header, encoding):
    (tmp_path / "tasks.csv").write_bytes(f"{header}\n土工,3,\n水道,4,土工".encode(encoding))
    assert links(load_problem(tmp_path / "tasks.csv")) == {"水道": ("土工",)}


def test_two_people_who_also_work_alone_are_a_crew(write):
    problem = load_problem(write("Task,Duration,Owner\nA,2,Ann\nB,3,Ann and Ben"))
    assert problem.by_name["B"].crews == (Crew(("Ann", "Ben"), 3),)


@pytest.mark.parametrize(
    "header", ["Tarea,Tiempo humano,Tiempo robot", "task,HumanTime,RobotTime", "工序,人工时间,机器人时间"]
)
def test_times_by_agent_are_known_in_other_spellings(write, header):
    assert [agent.kind for agent in load_problem(write(f"{header}\nA,2,3")).agents] == ["human", "robot"]


def test_the_assignments_of_an_ms_project_workbook_are_read(write_book):
    path = write_book(
        Task_Table="ID,Name,Duration,Predecessors\n1,dig,1 day\n2,pour,2 days,1",
        Resource_Table="ID,Name,Type,Max Units\n1,Ann,Work,100%\n2,Ben,Work,100%",
        Assignment_Table="Task Name,Resource Name,Work,Units\ndig,Ann,8h,100%\npour,Ann,16h,100%\npour,Ben,16h,100%",
    )
    assert load_problem(path).by_name["pour"].crews == (Crew(("Ann", "Ben"), 2 * DAY),)


@pytest.mark.parametrize("header", ["Predecessor,Successor", "Task,Successor"])
def test_links_on_a_sheet_of_their_own_are_read(write_book, header):
    path = write_book(Tasks="Task,Time\nA,1\nB,1\nC,1", Order=f"{header}\nA,C\nB,C")
    assert links(load_problem(path)) == {"C": ("A", "B")}


def test_links_on_another_sheet_are_never_dropped_unasked(write_book):
    path = write_book(Tasks="Task,Time\nA,1\nB,1", Order="Predecessor,Successor,Lag\nA,B,2")
    with pytest.raises(InputError, match='--sheet "Tasks" plans without them'):
        load_problem(path)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": {"Tme": "duration"}}, "unknown column 'Tme'; did you mean 'Time'"),
        ({"columns": {"Time": "colour of paint"}}, "--columns: unknown heading"),
        ({"columns": "Time=duration"}, "columns: must be a dict"),
        ({"sheet": "Tasks"}, "has no sheets"),
    ],
)
def test_a_wrong_option_is_named(write, options, message):
    with pytest.raises(InputError, match=message):
        load_problem(write("Task,Time\nA,1"), **options)


def test_the_options_are_for_tables_only():
    with pytest.raises(InputError, match="are for a task table"):
        load_problem(ROOT / "tests" / "data" / "problem.toml", sheet="Tasks")


def test_every_function_takes_the_options(write_book, tmp_path):
    path = write_book(Old="Task,Time\nA,1", New="Task,Duur\nB,2")
    options = {"sheet": "new", "columns": {"duur": "duration (h)"}}
    assert seconds(check_scene(path, **options).problem) == {"B": 2 * HOUR}
    assert simulate(path, out=tmp_path / "run", solver="highs", **options).plan.makespan == 2 * HOUR
    assert run_campaign(path, trials=1, out=tmp_path / "campaign", solver="highs", **options).summary["trials"] == 1


def test_the_command_line_takes_the_options(write_book, tmp_path):
    write_book(Old="Task,Time\nA,1", New="Task,Duur,Dann\nA,2,B\nB,1")
    options = ("--sheet", "New", "--columns", "Duur=duration (min), Dann=before")
    assert json.loads(cosim("plan", "tasks.xlsx", *options, "--json", cwd=tmp_path).stdout)["makespan"] == 180
    assert "no faults in 2 tasks" in cosim("check", "tasks.xlsx", *options, cwd=tmp_path).stdout
    assert cosim("plan", "tasks.xlsx", "--columns", "Duur", cwd=tmp_path).returncode == 2
