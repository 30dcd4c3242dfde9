"""The 3D replay, in a real browser."""

import json
import shutil

import numpy as np
import pytest

import cosim
from tests import commands, together
from tests.browser import fits, opened, pixels
from tests.cells import events
from tests.conftest import ROOT

_CANVAS = "#replay canvas"


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return cosim.run_scene(out=tmp_path_factory.mktemp("run"), solver="highs")


def shown(page, time=None):
    """The time of the picture, once that is the one wanted."""
    wanted = "true" if time is None else f"Math.abs(shown - {time}) < 0.06"
    page.wait_for_function(f"(shown = document.getElementById('replay').dataset.shown) && {wanted}")
    return float(page.get_attribute("#replay", "data-shown"))


def changed(before, after):
    return (np.abs(before - after).max(axis=2) > 30).mean()


def test_it_scrubs_plays_orbits_and_zooms_with_no_network(browser, run):
    report = run.folder / "report.html"
    assert report.stat().st_size < 3e6
    with opened(browser, report.as_uri()) as page:
        canvas, _ = page.locator(_CANVAS), shown(page, 0)
        first = pixels(canvas)
        page.fill("#scrub", "300")
        shown(page, 300)
        assert changed(first, later := pixels(canvas)) > 0.01
        page.fill("#scrub", "0")
        shown(page, 0)
        assert changed(first, pixels(canvas)) == 0
        page.fill("#scrub", "300")
        canvas.drag_to(canvas, source_position={"x": 100, "y": 100}, target_position={"x": 300, "y": 130})
        assert changed(later, turned := pixels(canvas)) > 0.1
        page.mouse.wheel(0, -100)
        assert changed(turned, pixels(canvas)) > 0.02
        page.click("#play")
        page.wait_for_function("document.getElementById('replay').dataset.shown > 302")
        assert [url for url in page.requests if not url.startswith(("data:", "blob:"))] == [report.as_uri()]


def test_a_click_on_a_task_a_reallocation_or_a_collision_goes_there(browser, run, tmp_path):
    folder, task = shutil.copytree(run.folder, tmp_path / "run"), run.tasks[5]
    lines = (folder / "events.jsonl").read_text(encoding="utf-8").splitlines()
    at = next(n for n, line in enumerate(lines) if json.loads(line)["time"] > 100)
    lines.insert(at, json.dumps({"time": 100.0, "kind": "collision", "between": ["r1", "r2"]}))
    (folder / "events.jsonl").write_text("\n".join(lines) + "\n", encoding="utf-8")
    with opened(browser, cosim.open_run(folder).write_report().as_uri(), 390) as page:
        shown(page, 0)
        page.locator(f"rect[data-task='{task.name}']").first.click()
        shown(page, task.start)
        cursor, bar = (page.locator(each).last.bounding_box() for each in ("#cursor", f"rect[data-task='{task.name}']"))
        assert cursor["x"] == pytest.approx(bar["x"], abs=4)
        assert fits(page) is True
        page.locator("tr[data-time]").last.click()
        shown(page, events(run, "reallocate")[-1]["time"])
        page.click("li:has-text('collision')")
        shown(page, 100)
        red, green, _ = np.moveaxis(pixels(page.locator(_CANVAS))[:150], 2, 0)
        assert ((red > 120) & (green < 50)).mean() > 0.01


def test_names_stay_text(browser, tmp_path):
    keys = together.lift()
    keys["parts"][0]["name"] = "</script><script>throw 1</script>"
    run = cosim.run_scene(cosim.build_scene(keys), out=tmp_path)
    with opened(browser, (tmp_path / "report.html").as_uri()) as page:
        shown(page, 0)
        assert run.tasks[0].name in page.inner_text("#replay output")


def test_a_run_of_the_first_release_gets_a_replay_too(browser, tmp_path):
    old = next(path.parent for path in sorted((ROOT / "tests" / "data").rglob("trace.f32")))
    with opened(browser, cosim.open_run(shutil.copytree(old, tmp_path / "old")).write_report().as_uri()) as page:
        shown(page, 0)
        first = pixels(page.locator(_CANVAS))
        page.fill("#scrub", "8")
        shown(page, 8)
        assert changed(first, pixels(page.locator(_CANVAS))) > 0.002


def test_compare_shows_both_runs_at_their_first_difference(browser, run, tmp_path):
    (tmp_path / "events.json").write_text(
        json.dumps({"events": [{"at": 150, "kind": "tasks", "tasks": [{"name": "extra", "duration": {"h1": 9}}]}]})
    )
    other = cosim.run_scene(out=tmp_path / "other", solver="highs", events=tmp_path / "events.json")
    result = commands.cosim("compare", run.folder, other.folder, "--html", tmp_path / "both.html")
    with opened(browser, (tmp_path / "both.html").as_uri()) as page:
        assert result.returncode == 1
        assert page.locator(_CANVAS).count() == 2
        assert shown(page) == 150
        assert "task extra was not done" in page.inner_text(".problem")


def test_a_folder_without_its_trace_or_scene_still_gets_a_page(run, tmp_path):
    cosim.compare_runs(ROOT / "tests" / "baselines" / "nominal", run).write_html(tmp_path / "both.html")
    assert "The baseline has no replay" in (tmp_path / "both.html").read_text(encoding="utf-8")
    (shutil.copytree(run.folder, tmp_path / "run") / "scene.toml").unlink()
    assert "There is no replay: scene.toml" in cosim.open_run(tmp_path / "run").write_report().read_text(
        encoding="utf-8"
    )
