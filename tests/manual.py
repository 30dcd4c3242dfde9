"""Read the examples in the manual, and follow a page as its reader would.

A fenced block says by its first line what to do with it:

- `toml title="cell.toml"` is a file to save under that name, and `title="add to cell.toml"` goes at that file's end.
- `python` with no title is a program, whose assertions must hold.
- `sh` has one command a line. A `text` block that comes next shows some of the lines that they print. Numbers and
  spacing may differ. If it shows an error, the command has to fail.
"""

import os
import re
import shlex
import subprocess
import sys
from dataclasses import dataclass

from tests.conftest import ROOT

DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(DOCS.rglob("*.md"))]

_FENCE = re.compile(r'^```(\w+)(?: title="([^"]*)")?\n(.*?)^```', re.DOTALL | re.MULTILINE)
_PROGRAMS = {"cosim": [sys.executable, "-m", "cosim"], "python": [sys.executable]}


@dataclass(frozen=True)
class Block:
    language: str
    title: str
    text: str


def blocks(page):
    return [Block(*found) for found in _FENCE.findall(page.read_text(encoding="utf-8"))]


def assert_shows(shown, printed):
    """Assert that every line that the manual shows was printed, but for its numbers and spacing."""
    lines = [_outline(line) for line in printed.splitlines()]
    for line in shown.splitlines():
        assert _outline(line) in lines, f"the manual shows\n{line}\nbut the output was\n{printed}"


def _outline(line):
    return " ".join(re.sub(r"-?\d+(\.\d+)?|[─-]{3,}", "#", line).split())


class Reader:
    """Someone who saves files and types commands in one folder."""

    def __init__(self, folder):
        self.folder = folder
        self.environment = os.environ | {"PYTHONPATH": str(ROOT), "PYTHONIOENCODING": "utf-8", "no_proxy": "*"}

    def follow(self, steps):
        """Carry out the blocks in order, and return all that they printed."""
        printed = ""
        for block, following in zip(steps, [*steps[1:], None], strict=True):
            if block.title:
                self.save(block)
            elif block.language == "python":
                printed += self.run([sys.executable, "-c", block.text])
            elif block.language == "sh":
                shown = following.text if following and following.language == "text" else ""
                output = "".join(self.run(command, fails="error: " in shown) for command in self.commands(block))
                assert_shows(shown, output)
                printed += output
        return printed

    def save(self, block):
        name = block.title.removeprefix("add to ")
        with (self.folder / name).open("w" if name == block.title else "a", encoding="utf-8") as file:
            file.write(block.text)

    def commands(self, block):
        """Return the commands of a block as lists of arguments, and take up the variables that it exports."""
        commands = []
        for program, *arguments in map(shlex.split, block.text.splitlines()):
            if program == "export":
                self.environment |= dict(each.split("=") for each in arguments)
            else:
                commands.append([*_PROGRAMS[program], *arguments])
        return commands

    def start(self, command, output=subprocess.PIPE):
        return subprocess.Popen(
            command, cwd=self.folder, env=self.environment, stdout=output, stderr=subprocess.STDOUT, encoding="utf-8"
        )

    def run(self, command, fails=False):
        process = self.start(command)
        try:
            output, _ = process.communicate(timeout=240)
        finally:
            process.kill()
        assert "Traceback" not in output, output
        assert (process.returncode != 0) == fails, output
        return output
