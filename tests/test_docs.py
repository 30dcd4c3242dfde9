"""The examples in the documentation work."""

import re
import shlex

import pytest

from cosim.files.documents import parse, read_document
from cosim.files.loading import load
from cosim.operator.controls import Controls
from tests.commands import cosim
from tests.conftest import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
READERS = {
    "problem": lambda path: load(path).problem.tasks,
    "table": lambda path: load(path).problem.tasks,
    "scene": lambda path: load(path, needs_scene=True).problem.tasks,
    "events": lambda path: load(None, events=path).changes,
    "profile": lambda path: load(None, profiles=[path]).problem != load(None).problem,
    "controls": lambda path: parse(Controls, read_document(path)) != Controls(),
}


def blocks(opening):
    pattern = re.compile(rf"^```{opening}\n(.*?)^```", re.DOTALL | re.MULTILINE)
    texts = {page.name: page.read_text(encoding="utf-8") for page in PAGES}
    return [pytest.param(*found.groups(), id=name) for name, text in texts.items() for found in pattern.finditer(text)]


@pytest.mark.parametrize("code", blocks("python"))
def test_python_examples_run_and_their_assertions_hold(code):
    names = {}
    exec(code, names)
    assert "cosim" in names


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
