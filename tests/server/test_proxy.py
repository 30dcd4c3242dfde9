"""The manual's configuration in a real nginx, with TLS, on loopback."""

import json
import os
import shutil
import socket
import ssl
import subprocess
from contextlib import closing
from http.client import HTTPSConnection

import pytest

import cosim
from tests.browser import opened
from tests.server.served import JOB, TOKEN, Served, eventually, free_port, from_the_manual

NAME = "cell.localhost"  # a browser takes it for loopback without asking anyone, and the server does not
BEARER = {"Authorization": f"Bearer {TOKEN}"}


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    names = ["--allow-host", NAME.upper(), "--allow-host", "other.example:8443"]
    with Served(tmp_path_factory.mktemp("server"), JOB, *names) as served:
        yield served


class Proxy:
    def __init__(self, folder):
        self.folder, self.port = folder, free_port()
        self.url = f"https://{NAME}:{self.port}"

    def configuration(self, server):
        """Only the addresses and paths differ from the manual's."""
        site = from_the_manual("nginx")
        for old, new in {
            "listen 443": f"listen 127.0.0.1:{self.port}",
            "127.0.0.1:8470": f"127.0.0.1:{server.port}",
            "/etc/ssl/certs": str(self.folder),
            "/etc/ssl/private": str(self.folder),
            "cell.example": NAME,
        }.items():
            assert old in site
            site = site.replace(old, new)
        paths = " ".join(f"{kind}_temp_path {kind};" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
        alone = "daemon off; master_process off; pid nginx.pid; error_log stderr; events {}"
        return f"{alone} http {{ access_log off; {paths} {site} }}"

    def connect(self):
        context = ssl.create_default_context(cafile=self.folder / f"{NAME}.pem")
        connection = HTTPSConnection(NAME, self.port, context=context)
        plain = socket.create_connection(("127.0.0.1", self.port), timeout=20)
        connection.sock = context.wrap_socket(plain, server_hostname=NAME)
        return closing(connection)

    def is_up(self):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0


@pytest.fixture(scope="module")
def proxy(server, tmp_path_factory):
    nginx = shutil.which("nginx", path=os.pathsep.join([*os.get_exec_path(), "/usr/sbin"]))
    if not nginx or not shutil.which("openssl"):
        pytest.skip("there is no nginx here, or no openssl to make its certificate")
    folder = tmp_path_factory.mktemp("nginx")
    certificate = f"req -x509 -newkey rsa:2048 -nodes -subj /CN={NAME} -addext subjectAltName=DNS:{NAME}"
    files = ["-keyout", f"{NAME}.key", "-out", f"{NAME}.pem"]
    subprocess.run(["openssl", *certificate.split(), *files], cwd=folder, check=True, capture_output=True)
    started = Proxy(folder)
    (folder / "nginx.conf").write_text(started.configuration(server))
    with subprocess.Popen([nginx, "-p", folder, "-c", "nginx.conf"]) as process:
        try:
            eventually(started.is_up)
            yield started
        finally:
            process.terminate()


def test_a_report_goes_through_and_its_event_comes_back_on_the_open_stream(proxy):
    with proxy.connect() as listening, proxy.connect() as reporting:
        listening.request("GET", "/api/events", headers=BEARER)
        stream = listening.getresponse()
        assert stream.readline() == b"id: 1\n"
        reporting.request("POST", "/api/tasks/a%2F1/start", headers=BEARER)
        assert reporting.getresponse().status == 200
        events = (json.loads(line.removeprefix(b"data: ")) for line in stream if line.startswith(b"data: "))
        assert next(event for event in events if event.get("task") == "a/1")["kind"] == "start"


@pytest.mark.parametrize(
    ("headers", "status"),
    [({}, 401), (BEARER | {"Origin": f"https://{NAME}:1"}, 403), (BEARER | {"Host": "elsewhere.example"}, 403)],
    ids=["no token", "another site", "another name"],
)
def test_the_gate_holds_behind_it(proxy, headers, status):
    with proxy.connect() as connection:
        connection.request("GET", "/api/state", headers=headers)
        assert connection.getresponse().status == status


def test_both_pages_are_live_behind_it(proxy, browser):
    with (
        opened(browser, f"{proxy.url}/operator#token={TOKEN}", ignore_https_errors=True) as operator,
        opened(browser, f"{proxy.url}/#token={TOKEN}", ignore_https_errors=True) as overview,
    ):
        operator.click("#start")
        operator.click("#done")
        overview.locator(".bar.history").wait_for()
        assert overview.inner_text(".bar.history") == "c"
        assert overview.inner_text("#link") == "live"


@pytest.mark.parametrize("host", [NAME, "Other.Example:1", "other.example.", "localhost"])
def test_each_allowed_name_is_answered(server, host):
    assert server.call("GET", "state", Host=host)[0] == 200


def test_another_name_is_refused_with_the_option_that_allows_it(server):
    status, answer = server.call("GET", "state", Host=f"sub.{NAME}")
    assert status == 403
    assert "--allow-host" in answer["error"]


@pytest.mark.parametrize("name", ["https://cell.example", "*", "", "cell.example/operator", 7])
def test_what_is_no_host_name_is_refused(name, tmp_path):
    with pytest.raises(cosim.InputError, match=r"--allow-host: .* is no host name"):
        cosim.serve(allow_hosts=[name], out=tmp_path)
