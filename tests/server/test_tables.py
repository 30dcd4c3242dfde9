"""A task table is served as `--columns` says, and its job goes on with or without that option."""

from tests import commands
from tests.server.served import TOKEN, Served


def test_a_job_from_a_table_resumes_unless_its_columns_change(tmp_path):
    table = tmp_path / "tasks.csv"
    table.write_text("Task,Time,Dann\npour,4,\ndig,3,pour\n", encoding="utf-8")
    with Served(tmp_path, None, table, "--columns", "Dann=before") as server:
        assert [row["name"] for row in server.state["ready"]] == ["dig"]
        server.kill()
        assert server.start().state["status"] == "running"
    with Served(tmp_path, None, table) as server:
        assert [row["name"] for row in server.state["ready"]] == ["dig"]
    changed = commands.cosim("serve", "--port", 0, "--out", server.out, "--columns", "Dann=after", COSIM_TOKEN=TOKEN)
    assert "another --columns" in changed.stderr
