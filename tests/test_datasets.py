"""The download, against a server on this machine. No test can reach the real address."""

import hashlib
import threading
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from jointfit import datasets
from jointfit.errors import InputError

RELEASE = datasets._EDGES
CONTENT = b"Frequency [MHz], Weight, a: Tsky [K]\r\n50,0,0\r\n60,1,3000\r\n70,1,2000\r\n"


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests += 1
        if self.server.status is None:
            return  # Hang up, as a broken network does.
        self.send_response(self.server.status)
        self.end_headers()
        self.wfile.write(self.server.content)

    def log_message(self, *arguments):
        pass


@pytest.fixture(autouse=True)
def server(monkeypatch, tmp_path):
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.status, server.content, server.requests = 200, CONTENT, 0
        server.url = f"http://127.0.0.1:{server.server_port}/spectrum.csv"
        stand_in = replace(RELEASE, url=server.url, sha256=hashlib.sha256(CONTENT).hexdigest())
        monkeypatch.setattr(datasets, "_EDGES", stand_in)
        monkeypatch.setattr("pooch.os_cache", lambda name: tmp_path / "cache" / name)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.delenv("JOINTFIT_DATA", raising=False)
        thread = threading.Thread(target=server.serve_forever, args=(0.01,))
        thread.start()
        yield server
        server.shutdown()
        thread.join()


def test_the_file_is_downloaded_once(server):
    assert list(datasets.edges().temperature) == [3000, 2000]
    assert datasets.edges_path().read_bytes() == CONTENT
    assert server.requests == 1


def test_a_damaged_cache_is_replaced(server):
    datasets.edges_path().write_bytes(CONTENT[:-9])
    assert datasets.edges_path().read_bytes() == CONTENT
    assert server.requests == 2


def test_a_download_with_the_wrong_hash_is_discarded(server, tmp_path):
    server.content = CONTENT.replace(b"3000", b"3001")
    with pytest.raises(InputError, match="wrong hash"):
        datasets.edges()
    assert not list(tmp_path.rglob("*.csv"))


@pytest.mark.parametrize(("status", "reason"), [(404, "HTTP 404"), (None, "ConnectionError")])
def test_a_failed_download_says_where_to_get_the_file_and_how_to_pass_it(server, status, reason):
    server.status = status
    with pytest.raises(InputError) as caught:
        datasets.edges()
    for part in (reason, server.url, "--data", "JOINTFIT_DATA"):
        assert part in str(caught.value)


def test_a_local_copy_needs_no_download(server, monkeypatch, tmp_path):
    (tmp_path / RELEASE.filename).write_bytes(CONTENT)
    monkeypatch.setenv("JOINTFIT_DATA", str(tmp_path))
    assert datasets.edges_path() == tmp_path / RELEASE.filename
    assert server.requests == 0


def test_a_folder_without_the_file_leads_to_the_download(server, monkeypatch, tmp_path):
    monkeypatch.setenv("JOINTFIT_DATA", str(tmp_path))
    assert len(datasets.edges()) == 2
    assert server.requests == 1


def test_an_altered_local_copy_is_refused(monkeypatch, tmp_path):
    (tmp_path / RELEASE.filename).write_bytes(CONTENT + b"80,1,1500\r\n")
    monkeypatch.setenv("JOINTFIT_DATA", str(tmp_path))
    with pytest.raises(InputError, match="not the released file"):
        datasets.edges()


def test_the_pinned_hash_is_that_of_the_release(data_folder):
    content = (data_folder / RELEASE.filename).read_bytes()
    assert hashlib.sha256(content).hexdigest() == RELEASE.sha256
