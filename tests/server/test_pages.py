"""The operator's page and the overview, in a real browser against a real server."""

import re
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import cosim
from tests.browser import fits, opened
from tests.server.served import JOB, TOKEN, Served, eventually

_COUNT_SOUNDS = (
    "window.played = []; Audio.prototype.play = function () { played.push(this.src); return Promise.resolve(); }; 0"
)


def shows(page, selector, text):
    page.locator(selector).filter(has_text=re.compile(text)).first.wait_for()


def test_a_person_is_taken_through_the_assembly_while_two_robots_do_the_rest(browser, tmp_path):
    with (
        Served(tmp_path, None, "--policy", "static") as server,
        opened(browser, f"{server.url}/operator#token={TOKEN}") as page,
    ):
        page.evaluate(_COUNT_SOUNDS)
        robots, duties = [server.robot(name) for name in ("r1", "r2")], set()

        def act():
            duties.add(page.inner_text("#duty").split()[0])
            for button in (page.locator("#start"), page.locator("#done")):
                if button.is_enabled():
                    button.click()
            return page.inner_text("#task") == "All done"

        eventually(act, 120)
        assert [robot.wait(30) for robot in robots] == [0, 0]
        assert {"Do", "Supervise"} <= duties
        assert TOKEN not in page.url
        assert f"{server.url}/sounds/do.wav" in page.evaluate("played")
        assert all(url.startswith(server.url) for url in page.requests)
        eventually((server.out / "summary.json").exists)
    run = cosim.open_run(server.out)
    assert run.status == "completed"
    assert len(run.tasks) == 14
    assert ("h1",) in [task.agents for task in run.tasks]


def test_each_button_reports_and_names_stay_text(browser, tmp_path):
    who, odd = "<b>ada</b> & co", '<img src=x onerror="throw 1"> #1/2?'
    tasks = [
        {"name": odd, "duration": {who: 10, "r1": 500}},
        {
            "name": "watch",
            "duration": {"r1": 9},
            "quality": {"r1": 0.5},
            "supervision_quality": {who: 1},
            "after": [odd],
        },
    ]
    job = {
        "min_quality": 0.8,
        "agents": [{"name": "r1", "kind": "robot"}, {"name": who, "kind": "human"}],
        "tasks": tasks,
    }
    with Served(tmp_path, job) as server, opened(browser, server.url, 360, 700) as page:
        page.fill("#token", TOKEN)
        page.click("text=Connect >> visible=true >> nth=-1")
        shows(page, ".bar.waiting", "onerror")
        assert page.locator("img, b").count() == 0
        assert fits(page) is True
        page.click("nav a")
        for button in ("#start", "#failed", "#refuse"):
            page.click(button)
        assert page.inner_text("#task") == f"Task {odd}"
        assert page.locator("img, b").count() == 0
        assert fits(page) is True
        page.click("#refuse")
        shows(page, "#what", "No longer do task <img")
        page.click("#seen")
        for path in (f"tasks/{odd}/start", f"tasks/{odd}/finish", "tasks/watch/start"):
            server.post(path)
        page.click("#intervened")
        shows(page, "#task", "All done")
        assert page.is_visible("#changed") is False
        assert server.post("tasks/watch/finish", {"quality": 1})["repeated"] is True
    assert [task.intervened for task in cosim.open_run(server.out).tasks] == [False, True]


def test_a_tap_that_is_held_up_on_its_way_does_not_end_the_rework(browser, tmp_path):
    with (
        Served(tmp_path, JOB, "--policy", "assured") as server,
        opened(browser, f"{server.url}/operator#token={TOKEN}") as page,
    ):
        held = []
        page.route("**/finish", lambda route: held.append(route))
        page.click("#start")
        page.click("#done")
        server.post("tasks/c/finish", {"quality": 0.5})
        server.post("tasks/c/start", {"agents": ["ada"]})
        shows(page, "#details", "Attempt 2")
        held.pop().continue_()
        shows(page, "#error", "That attempt was over already")
        assert [row["attempt"] for row in server.state["running"]] == [2]
        page.unroute("**/finish")
        page.click("#done")
        eventually(lambda: server.state["finished"] == ["c"])


def test_both_pages_say_when_they_are_stale_and_come_back_by_themselves(browser, tmp_path):
    with (
        Served(tmp_path, JOB) as server,
        opened(browser, f"{server.url}/operator#token={TOKEN}") as operator,
        opened(browser, f"{server.url}/#token={TOKEN}") as overview,
    ):
        operator.click("#start")
        shows(overview, ".bar.running", "c")
        server.kill()
        for page in (operator, overview):
            shows(page, "#link", "stale")
        assert operator.is_disabled("#done")
        server.start()
        operator.click("#done")
        shows(overview, ".bar.history", "c")
        assert overview.inner_text("#link") == "live"
        assert overview.locator("#cues li:has-text('ada: do task c')").count() == 1


def test_another_site_in_the_same_browser_can_neither_read_nor_report(browser, tmp_path):
    (site := tmp_path / "site").mkdir()
    other = HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=site))
    threading.Thread(target=other.serve_forever, daemon=True).start()
    with other, Served(tmp_path) as server, opened(browser, f"{server.url}/#token={TOKEN}") as page:
        shows(page, "#link", "live")
        page.goto(f"http://127.0.0.1:{other.server_port}/")
        outcomes = page.evaluate(
            """([url, token]) => Promise.all([
                fetch(url + "/api/state", { headers: { Authorization: "Bearer " + token } }),
                fetch(url + "/api/state", { credentials: "include" }),
                fetch(url + "/api/tasks/b/start", { method: "POST", mode: "no-cors", credentials: "include" }),
            ].map((call) => call.then((response) => response.text(), () => "")))""",
            [server.url, TOKEN],
        )
        other.shutdown()
        assert outcomes == ["", "", ""]
        assert server.state["running"] == []
