"""The examples in the documentation work."""

import inspect
import os
import re
import shlex
import subprocess
import sys

import pytest

import cosim as package
from cosim import load_scene
from cosim.files.loading import load_job
from cosim.model import checker
from cosim.planning.milp import formulation
from cosim.planning.milp.model import ByRole
from cosim.storage.documents import parse, read_document
from cosim.teleop.controls import Controls
from tests.commands import cosim
from tests.conftest import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
ENVIRONMENT = os.environ | {"PYTHONPATH": str(ROOT)}
READERS = {
    "problem": lambda path: load_job(path).problem.tasks,
    "table": lambda path: load_job(path).problem.tasks,
    "scene": lambda path: load_job(load_scene(path)).problem.tasks,
    "events": lambda path: load_job(None, events=path).changes,
    "profile": lambda path: load_job(None, profiles=[path]).problem != load_job(None).problem,
    "controls": lambda path: parse(Controls, read_document(path)) != Controls(),
}


def blocks(opening):
    pattern = re.compile(rf"^```{opening}\n(.*?)^```", re.DOTALL | re.MULTILINE)
    texts = {page.name: page.read_text(encoding="utf-8") for page in PAGES}
    return [pytest.param(*found.groups(), id=name) for name, text in texts.items() for found in pattern.finditer(text)]


@pytest.mark.parametrize("code", [block for block in blocks("python") if block.id != "tutorial.md"])
def test_python_examples_run_and_their_assertions_hold(code, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(code, names)
    assert "cosim" in names


def test_the_tutorial_is_short_needs_only_cosim_and_compares_the_two_policies(tmp_path):
    (code,) = (block.values[0] for block in blocks("python") if block.id == "tutorial.md")
    assert len(code.splitlines()) < 40
    assert re.findall(r"^\s*(?:import|from) (\S+)", code, re.MULTILINE) == ["cosim"]
    (tmp_path / "tutorial.py").write_text(code)
    result = subprocess.run(
        [sys.executable, "tutorial.py"], cwd=tmp_path, env=ENVIRONMENT, capture_output=True, text=True
    )
    assert result.returncode == 0, result.stderr
    assert [line.split()[0] for line in result.stdout.splitlines()[1:]] == [
        "static",
        "reallocate",
        "Careful",
        "paper",
        "careful",
    ]
    paper, careful = map(package.open_run, sorted(tmp_path.glob("runs/*seed3*")))
    assert careful.plan.tasks != paper.plan.tasks


def test_every_public_name_is_in_the_manual_and_every_function_with_its_signature():
    text = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    for name in package.__all__:
        shown = f"`{name}"
        if inspect.isfunction(thing := getattr(package, name)):
            plain = [each.replace(annotation=each.empty) for each in inspect.signature(thing).parameters.values()]
            shown += str(inspect.Signature(plain)).replace("'", '"')
        assert shown in text


def test_each_equation_leads_to_a_function_that_cites_it():
    text = (ROOT / "docs" / "method.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| (\(1\w\))[^|]*\|[^|]*\| ([^|]*) \| `(\w+)` \|$", text, re.MULTILINE)
    assert len(rows) == 9
    for number, in_milp, in_checker in rows:
        assert number in getattr(checker, in_checker).__doc__
        assert number in getattr(formulation, in_milp.strip("`"), ByRole).__doc__


@pytest.mark.parametrize(("suffix", "kind", "content"), blocks(r"(toml|json|csv) (\w+)"))
def test_example_files_load(tmp_path, suffix, kind, content):
    (tmp_path / f"example.{suffix}").write_text(content, encoding="utf-8")
    assert READERS[kind](tmp_path / f"example.{suffix}")


@pytest.mark.parametrize("script", [b for b in blocks("sh") if b.id in ("scenes.md", "ci.md", "campaigns.md")])
def test_example_commands_succeed(tmp_path, script):
    for line in script.splitlines():
        assert cosim(*shlex.split(line)[1:], cwd=tmp_path).returncode == 0, line


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
