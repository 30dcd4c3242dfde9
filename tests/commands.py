"""Run the command as a user does."""

import os
import subprocess
import sys

from tests.conftest import ROOT


def start(*arguments, cwd=ROOT, **environment):
    return subprocess.Popen(
        [sys.executable, "-m", "cosim", *map(str, arguments)],
        cwd=cwd,
        env=os.environ | {"PYTHONPATH": str(ROOT)} | environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        encoding="utf-8",
    )


def finish(process, seconds=240):
    try:
        stdout, stderr = process.communicate(timeout=seconds)
    finally:
        process.kill()
    assert "Traceback" not in stderr, stderr
    return subprocess.CompletedProcess(process.args, process.returncode, stdout, stderr)


def cosim(*arguments, **keywords):
    return finish(start(*arguments, **keywords))


def wait_for(process, text):
    """Read standard error up to the first line that has `text` in it."""
    seen = []
    for line in process.stderr:
        seen.append(line)
        if text in line:
            return
    raise AssertionError(f"it ended without saying {text!r}:\n{''.join(seen)}")
