import json
import re

import pytest

from cosim.model.plan import changed_tasks, describe_changes
from cosim.reports.figures import gantt
from tests.commands import cosim

HOSTILE = "<b>$a_1$ & [red]x[/red]"


@pytest.mark.long
def test_the_report_stands_alone_shows_reallocations_and_keeps_names_as_text(tmp_path):
    tables = {"group": "g", "duration": {"r": 10}, "supervision_quality": {"h": 1}, "supervision_workload": {"h": 2}}
    problem = {
        "min_quality": 1,
        "agents": [{"name": "r", "kind": "robot"}, {"name": "h", "kind": "human"}],
        "tasks": [{"name": "first", **tables}, {"name": HOSTILE, "after": ["first"], **tables}],
    }
    (tmp_path / "p.json").write_text(json.dumps(problem))
    for seed in range(20):  # until a measured quality falls below 1
        result = cosim("simulate", "p.json", "--seed", seed, "--out", seed, cwd=tmp_path)
        if "supervise" in result.stderr:
            break
    page = (tmp_path / str(seed) / "report.html").read_text(encoding="utf-8")
    escaped = "&lt;b&gt;$a_1$ &amp; [red]x[/red]"
    assert f"supervise task {HOSTILE}" in result.stderr
    assert f"task {escaped} now supervised by h" in page
    assert f">{escaped}</text>" in page
    assert "<b>" not in page
    assert page.count("<svg") == 3
    assert not re.findall(r'(?:src|href)="(?!#|data:)', page)


def test_a_gantt_chart_has_a_lane_per_agent_and_dashes_supervision():
    task = {"name": "a", "agents": ["r1", "r2"], "supervisors": ["h1"], "start": 2, "end": 9}
    (axes,) = gantt(["r1", "r2", "h1"], {"Plan": [task]}).axes
    assert [label.get_text() for label in axes.get_yticklabels()] == ["r1", "r2", "h1"]
    assert [len(lane.get_paths()) for lane in axes.collections] == [1, 1, 0]
    assert [(line.get_linestyle(), list(line.get_xdata()), round(line.get_ydata()[0])) for line in axes.lines] == [
        ("--", [2, 9], 2)
    ]


def test_changes_between_plans_are_put_briefly():
    def plan(*tasks):
        return [
            {"name": n, "agents": [a], "supervisors": [*s], "start": i, "end": i + 1}
            for i, (n, a, s) in enumerate(tasks)
        ]

    before = plan(("1", "r", "h"), ("2", "r", "h"), ("3", "r", ""), ("4", "q", ""), ("5", "q", ""), ("6", "q", ""))
    after = plan(("1", "r", ""), ("2", "r", ""), ("3", "h", ""), ("5", "q", ""), ("4", "q", ""), ("7", "r", "h"))
    assert describe_changes(before, after) == [
        "tasks 1, 2 no longer supervised",
        "task 3 from r to h",
        "task 7 to r supervised by h",
        "on hold: 6",
        "the order for q is now 5, 4",
    ]
    assert changed_tasks(before, after) == {"1", "2", "3", "4", "5", "7"}
