"""The examples in the manual work, and what it names exists."""

import json
import pkgutil
import re
import runpy
import shutil
from collections import deque
from dataclasses import replace

import imageio_ffmpeg
import numpy as np
import pytest

import cosim
from cosim.files.loading import load_job
from cosim.model import checker
from cosim.planning.milp import formulation
from cosim.planning.milp.model import ByRole
from cosim.storage.documents import parse, read_document
from cosim.teleop.controls import Controls
from tests import commands
from tests.browser import opened
from tests.conftest import ROOT
from tests.manual import DOCS, PAGES, Reader, assert_shows, blocks
from tests.server.served import eventually, free_port

TUTORIALS = DOCS / "tutorials"
OTHER_PAGES = [page for page in PAGES if page.parent != TUTORIALS]
READERS = {
    "problem.toml": lambda path: load_job(path).problem.tasks,
    "stool.csv": lambda path: load_job(path).problem.tasks,
    "shift.csv": lambda path: load_job(path).problem.tasks,
    "site.csv": lambda path: load_job(path).problem.tasks,
    "scene.toml": lambda path: load_job(cosim.load_scene(path)).problem.tasks,
    "events.toml": lambda path: load_job(None, events=path).changes,
    "profile.json": lambda path: load_job(None, profiles=[path]).problem != load_job(None).problem,
    "controls.toml": lambda path: parse(Controls, read_document(path)) != Controls(),
}
"""How to load an example, by the end of its title. Each returns something true if the file had an effect."""


def examples(is_wanted):
    return [pytest.param(block, id=page.stem) for page in OTHER_PAGES for block in blocks(page) if is_wanted(block)]


def reader_of(block):
    return next((read for ending, read in READERS.items() if block.title.endswith(ending)), None)


@pytest.mark.parametrize("block", examples(lambda block: block.language == "python" and not block.title))
def test_python_examples_run_and_their_assertions_hold(block, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": __name__}
    exec(block.text, names)
    assert "cosim" in names


@pytest.mark.parametrize("block", examples(reader_of))
def test_example_files_load(block, tmp_path):
    Reader(tmp_path).save(block)
    assert reader_of(block)(tmp_path / block.title)


@pytest.mark.parametrize(
    "page",
    [
        "how-to/build-a-cell.md",
        "how-to/campaigns.md",
        "how-to/constraints.md",
        "how-to/read-a-task-list.md",
        "how-to/regression-tests.md",
        pytest.param("concepts/loop.md", marks=pytest.mark.long),
        pytest.param("how-to/choose-a-plan.md", marks=pytest.mark.long),
        pytest.param("reference/events.md", marks=pytest.mark.long),
        pytest.param("reference/profiles.md", marks=pytest.mark.long),
    ],
)
def test_example_commands_do_what_the_page_shows(page, tmp_path):
    assert Reader(tmp_path).follow([block for block in blocks(DOCS / page) if block.language != "python"])


@pytest.mark.long
def test_the_tutorial_leads_from_an_empty_file_to_a_video(tmp_path):
    probe = commands.cosim("check", ROOT / "scenes" / "desk.toml", "--picture", tmp_path / "probe.png")
    if probe.returncode == cosim.UnavailableError.exit_code:
        pytest.skip(f"there is no renderer: {probe.stderr.strip()}")
    Reader(tmp_path).follow(blocks(TUTORIALS / "own-cell.md"))

    run = cosim.open_run(tmp_path / "first")
    assert run.status == "completed"
    assert run.summary["collisions"] == 0
    assert [task.agents for task in run.tasks] == [("arm",), ("arm",), ("ada",)]

    frames = imageio_ffmpeg.read_frames(str(tmp_path / "tower.mp4"))
    header = next(frames)
    assert header["duration"] >= run.makespan / 2
    width, height = header["size"]
    pictures = (np.frombuffer(frame, np.uint8).reshape(height, width, 3) for frame in frames)
    first = next(pictures)
    (last,) = deque(pictures, maxlen=1)
    # The red block starts on the right of the picture, and ends on the tower in the middle.
    assert _column_of_red(first) > 0.55 * width
    assert _column_of_red(last) == pytest.approx(0.5 * width, abs=0.04 * width)


def _column_of_red(frame):
    """Return the median column of the red pixels above the Gantt chart."""
    red, green, blue = np.moveaxis(frame[: len(frame) * 3 // 4].astype(int), 2, 0)
    return np.median(np.nonzero((red > 100) & (red > 2.2 * green) & (red > 2.2 * blue))[1])


@pytest.mark.long
def test_the_tutorial_leads_from_a_spreadsheet_to_a_served_shift(browser, tmp_path):
    page, port = TUTORIALS / "served-shift.md", str(free_port())
    steps = [replace(block, text=block.text.replace("8470", port)) for block in blocks(page)]
    *planning, serving, welcome, robot_file, running, cues, afterwards = steps
    (address,) = re.findall(r"<(http://\S+/operator\S+)>", page.read_text(encoding="utf-8").replace("8470", port))
    reader, log = Reader(tmp_path), tmp_path / "server.log"
    reader.follow([*planning, robot_file])

    (serve,), (work,) = reader.commands(serving), reader.commands(running)
    with log.open("w") as output:
        processes = [reader.start([*serve, "--port", port], output)]
    try:
        eventually(lambda: "COSIM_TOKEN" in log.read_text(encoding="utf-8"), 90)
        robot = reader.start(work)
        processes.append(robot)
        eventually(lambda: "The plan changed" in log.read_text(encoding="utf-8"), 60)
        with opened(browser, address) as tablet:
            tablet.fill("#token", reader.environment["COSIM_TOKEN"])
            tablet.click("#sign-in button")
            eventually(lambda: _tap_as_ada(tablet) == "All done", 60)
        assert robot.wait(30) == 0
        eventually((tmp_path / "shift" / "report.html").exists)
    finally:
        for process in processes:
            process.terminate()
            process.communicate(timeout=30)

    assert_shows(welcome.text + cues.text, log.read_text(encoding="utf-8"))
    assert "wire socket" in reader.follow([afterwards])


def _tap_as_ada(tablet):
    """Tap whichever of Start and Done can be tapped, and return what the page then shows as her task."""
    for button in (tablet.locator("#start"), tablet.locator("#done")):
        if button.is_visible() and button.is_enabled():
            button.click()
    return tablet.inner_text("#task")


def test_the_tutorial_on_policies_is_short_and_needs_only_cosim():
    code = "".join(block.text for block in blocks(TUTORIALS / "compare-policies.md") if block.language == "python")
    assert len(code.splitlines()) < 40
    assert set(re.findall(r"^\s*(?:import|from) (\S+)", code, re.MULTILINE)) == {"cosim", "careful"}


def test_the_tutorial_on_policies_compares_the_two(tmp_path):
    printed = Reader(tmp_path).follow(blocks(TUTORIALS / "compare-policies.md"))
    rows = re.findall(r"^ *(static|reallocate|Careful|paper|careful) ", printed, re.MULTILINE)
    assert rows == ["static", "reallocate", "Careful", "paper", "careful"]
    paper, careful = map(cosim.open_run, sorted(tmp_path.glob("runs/*seed3*")))
    assert careful.plan.tasks != paper.plan.tasks


@pytest.mark.long
def test_the_guide_adds_a_gripper_to_a_copy_of_the_source(tmp_path):
    shutil.copytree(ROOT / "cosim", tmp_path / "cosim")  # `python -m cosim` looks in the working folder first
    Reader(tmp_path).follow(blocks(DOCS / "how-to" / "add-a-gripper.md"))
    (run,) = map(cosim.open_run, tmp_path.glob("runs/*"))
    assert run.summary["collisions"] == 0
    assert run.tasks[0].error < 0.001


def test_the_reference_has_an_entry_for_every_public_name():
    text = (DOCS / "reference" / "python.md").read_text(encoding="utf-8")
    assert sorted(re.findall(r"^- `cosim\.(\w+)`$", text, re.MULTILINE)) == sorted(cosim.__all__)


@pytest.fixture(scope="module")
def hooks():
    pytest.importorskip("mkdocs", reason="MkDocs comes with the dev extra")
    return runpy.run_path(str(DOCS / "hooks.py"))


@pytest.mark.parametrize("kind", ["scene", "problem", "events", "profile", "controls"])
def test_the_reference_has_an_entry_for_every_key(hooks, kind):
    keys = set()

    def note_keys(part):
        keys.update(part.get("properties", ()))
        return part

    json.loads((DOCS / "schemas" / f"{kind}.schema.json").read_text(encoding="utf-8"), object_hook=note_keys)
    assert set(re.findall(r"^`(\w+)` <small>", hooks["keys"](kind), re.MULTILINE)) == keys
    assert f"<!-- generate: keys {kind} -->" in "".join(page.read_text(encoding="utf-8") for page in PAGES)


def test_the_reference_gives_a_command_s_options_as_its_help_does(hooks):
    section = hooks["commands"]().partition("## cosim plan")[2].partition("## cosim")[0]
    in_help = re.findall(r"^  (--[\w-]+)", commands.cosim("plan", "--help").stdout, re.MULTILINE)
    assert [*re.findall(r"^`(--[\w-]+)", section, re.MULTILINE), "--help"] == in_help
    assert "`--time-limit S` <small>default: 60.0</small>" in section


def test_each_equation_leads_to_a_function_that_cites_it():
    text = (DOCS / "concepts" / "paper.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| (\(1\w\))[^|]*\|[^|]*\| ([^|]*) \| `(\w+)` \|$", text, re.MULTILINE)
    assert len(rows) == 9
    for number, in_milp, in_checker in rows:
        assert number in getattr(checker, in_checker).__doc__
        assert number in getattr(formulation, in_milp.strip("`"), ByRole).__doc__


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor.startswith("cosim."):  # the site makes one for each public name
            assert anchor.removeprefix("cosim.") in cosim.__all__
        elif anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_the_source_that_a_page_names_exists(page):
    text = page.read_text(encoding="utf-8")
    for path in re.findall(r"`((?:\w+/)+\w+\.py)`", text):
        assert (ROOT / path).exists() or any((ROOT / "cosim").rglob(path)), path
    for name in re.findall(r"`(cosim(?:\.\w+)+)`", text):
        pkgutil.resolve_name(name)


def test_the_pages_that_the_source_names_exist():
    folders = [ROOT / name for name in ("cosim", "scenes", "experiments", "tests", ".github")]
    suffixes = {".py", ".toml", ".csv", ".yml", ".js", ".html", ".jinja", ".lua"}
    files = [path for folder in folders for path in folder.rglob("*") if path.suffix in suffixes]
    named = set()
    for path in files:
        if not path.is_relative_to(ROOT / "tests" / "data"):  # stored files never change
            named.update(re.findall(r"\b(?:docs/[\w/.-]+|[A-Z]+)\.(?:md|json)\b", path.read_text(encoding="utf-8")))
    assert named
    assert [name for name in named if not (ROOT / name).exists()] == []
