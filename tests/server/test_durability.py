"""The order in which a served job reaches the disk. The real calls are made, and noted on their way."""

import errno
import os
import sys
from contextlib import closing
from pathlib import Path

import pytest

from cosim import Agent, InputError, Problem, Task, UnavailableError
from cosim.execution.run.settings import ServeSettings
from cosim.server.folder import open_folder
from cosim.server.reports import ByCrew, Report
from cosim.server.service import Service
from cosim.storage.documents import read_lines, write_atomically

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot sync a folder")

PROBLEM = Problem([Agent("r", "robot")], [Task("t", 100)])
START = Report("start", "t", ByCrew())


class Calls(list):
    """Each is a verb and what it was done to. A file that is synced goes by its inode, which a rename keeps."""

    def synced(self, path):
        return ("sync", path.stat().st_ino)

    def has_in_order(self, *wanted):
        rest = iter(self)
        return all(each in rest for each in wanted)


@pytest.fixture
def calls(monkeypatch):
    noted = Calls()

    def watch(owner, name, describe):
        real = getattr(owner, name)

        def watched(*arguments, **keywords):
            result = real(*arguments, **keywords)
            noted.append(describe(*arguments))
            return result

        monkeypatch.setattr(owner, name, watched)

    watch(os, "fsync", lambda descriptor: ("sync", os.fstat(descriptor).st_ino))
    watch(Path, "replace", lambda _, target: ("rename", target.name))
    watch(Path, "unlink", lambda path: ("delete", path.name))
    return noted


def opened(folder):
    return open_folder(PROBLEM, ServeSettings(out=folder, solver="highs"))


def test_a_new_job_is_on_disk_with_the_folders_that_lead_to_it(tmp_path, calls):
    folder = tmp_path / "new" / "run"
    opened(folder).release()
    assert calls.has_in_order(
        calls.synced(folder / "coordinator-0.json"),
        ("rename", "coordinator-0.json"),
        calls.synced(folder),
        *map(calls.synced, (folder / "reports.jsonl", folder, folder.parent, tmp_path)),
    )


def test_a_report_is_on_disk_before_its_answer(tmp_path, calls):
    with closing(Service(opened(tmp_path))) as service:
        calls.clear()
        service.report(START)
        assert calls == [calls.synced(tmp_path / "reports.jsonl")]


def test_an_old_checkpoint_is_deleted_only_once_the_new_one_and_its_name_are_on_disk(tmp_path, calls):
    with closing(Service(opened(tmp_path))) as service:
        service.report(START)
        calls.clear()
    assert calls.has_in_order(
        calls.synced(tmp_path / "coordinator-1.json"),
        ("rename", "coordinator-1.json"),
        calls.synced(tmp_path),
        ("delete", "coordinator-0.json"),
    )


def test_a_restart_syncs_what_a_killed_server_may_only_have_written(tmp_path, calls):
    opened(tmp_path).release()
    calls.clear()
    opened(tmp_path).release()
    assert calls.has_in_order(calls.synced(tmp_path / "reports.jsonl"), calls.synced(tmp_path))


def fail_to_sync(patch, path, number):
    real = os.fsync

    def failing(descriptor):
        if os.path.samestat(os.fstat(descriptor), path.stat()):
            raise OSError(number, os.strerror(number))
        real(descriptor)

    patch.setattr(os, "fsync", failing)


def test_a_report_that_cannot_be_synced_is_refused_and_leaves_no_line(tmp_path, monkeypatch):
    with closing(Service(opened(tmp_path))) as service:
        with monkeypatch.context() as patch:
            fail_to_sync(patch, tmp_path / "reports.jsonl", errno.EIO)
            with pytest.raises(UnavailableError, match="nothing was changed"):
                service.report(START)
        assert len(read_lines(tmp_path / "reports.jsonl")) == 1
        with (tmp_path / "reports.jsonl").open("ab") as journal:
            journal.write(b'{"kind": "sta')  # as if the disk had refused to take it back, too
        service.report(START)
        assert [entry["kind"] for entry in read_lines(tmp_path / "reports.jsonl")[1:]] == ["start"]


def test_a_folder_that_fails_to_sync_is_an_error_unless_its_file_system_never_can(tmp_path, monkeypatch):
    fail_to_sync(monkeypatch, tmp_path, errno.EINVAL)
    write_atomically(tmp_path / "a", "text")
    assert (tmp_path / "a").read_text() == "text"
    fail_to_sync(monkeypatch, tmp_path, errno.EIO)
    with pytest.raises(InputError, match="cannot be written"):
        write_atomically(tmp_path / "a", "text")
