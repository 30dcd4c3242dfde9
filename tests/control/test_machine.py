"""The state machine, briefly. `python -m experiments.loop.machine` runs it for long, and with other seeds."""

from tests.control.machine import run_machine
from tests.control.random_jobs import CONSTRAINTS

REPORTS = {
    "start",
    "finish",
    "fail",
    "accept",
    "tick",
    "add_tasks",
    "leave",
    "join",
    "announce_leave",
    "refuse",
    "rule_out",
}
CASES = {"crossed", "start by name", "stale row", "end after a break-off", "intervention", "announcement taken back"}


def test_no_legal_report_raises_no_work_stalls_and_a_loaded_coordinator_is_the_saved_one():
    counts = run_machine(100, 0)
    assert {"paper", "assured", "answered by a twin", *REPORTS, *CASES, *CONSTRAINTS} - counts.keys() == set()
