"""The download, against a server on this machine. No test can reach the real address."""

import errno
import hashlib
import os
import shutil
import threading
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from jointfit import datasets
from jointfit.errors import InputError
from jointfit.models import Globalemu
from jointfit.reading import read_spectra
from networks import released_network
from support import unavailable

RELEASE, DAYS, NETWORK = datasets._EDGES, datasets._EDGES_DAYS, datasets._GLOBALEMU
BEAM, MAPS = datasets._EDGES_BEAM, datasets._MAPS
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
        served = {"url": server.url, "sha256": hashlib.sha256(CONTENT).hexdigest()}
        monkeypatch.setattr(datasets, "_EDGES", replace(RELEASE, **served))
        monkeypatch.setattr(datasets, "_EDGES_DAYS", replace(DAYS, url=server.url))
        monkeypatch.setattr(datasets, "_GLOBALEMU", [replace(each, **served) for each in NETWORK])
        monkeypatch.setattr(datasets, "_EDGES_BEAM", replace(BEAM, url=server.url))
        maps = {name: replace(each, url=server.url) for name, each in MAPS.items()}
        monkeypatch.setattr(datasets, "_MAPS", maps)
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


def test_the_pinned_hashes_are_those_of_the_released_network(data_folder):
    released_network(data_folder)
    for each in NETWORK:
        assert hashlib.sha256((data_folder / each.filename).read_bytes()).hexdigest() == each.sha256


def test_a_network_is_downloaded_whole_unless_every_file_is_local(server, monkeypatch, tmp_path):
    monkeypatch.setenv("JOINTFIT_DATA", str(tmp_path))
    (tmp_path / "globalemu").mkdir()
    for each in NETWORK[:-1]:
        (tmp_path / each.filename).write_bytes(CONTENT)
    for _ in range(2):
        assert datasets.globalemu_path() == tmp_path / "cache/jointfit/globalemu"
    assert server.requests == len(list(datasets.globalemu_path().iterdir())) == len(NETWORK)

    (tmp_path / NETWORK[-1].filename).write_bytes(CONTENT)
    assert datasets.globalemu_path() == tmp_path / "globalemu"


def test_the_pinned_files_are_all_that_the_network_needs(data_folder, tmp_path):
    for each in NETWORK:
        shutil.copy(released_network(data_folder).parent / each.filename, tmp_path)
    values = dict(zip("abcdefg", [0.05, 16.5, 1, 0.06, 1.25, 0.5, 30], strict=True))
    whole = Globalemu(released_network(data_folder), values, [0, 1, 2])
    assert Globalemu(tmp_path, values, [0, 1, 2]) == whole


def test_the_days_have_distinct_names_in_the_order_of_the_file(data_folder, monkeypatch):
    if not (data_folder / DAYS.filename).is_file():
        unavailable(f"JOINTFIT_DATA does not hold {DAYS.filename}")
    monkeypatch.setenv("JOINTFIT_DATA", str(data_folder))
    days = datasets.edges_days()
    names = list(days)
    assert (len(names), names[0], names[-1]) == (138, "2016-250T22", "2017-094T09")
    assert {"2016-278T20", "2016-278T22"} < set(names)
    assert list(map(str, days.values())) == list(
        map(str, read_spectra(data_folder / DAYS.filename))
    )


def test_the_edges_files_are_pinned_to_a_commit_that_has_both():
    folder = "/e81541cc967640f95391d2ae7c2dca4c19ac48dd/results/"
    assert RELEASE.url.endswith(folder + "H2-final-average.csv")
    assert DAYS.url.endswith(folder + "spesum2_H2Case.txt")


def test_the_beam_and_the_maps_are_pinned_to_commits():
    assert BEAM.url.endswith(
        "/d505ac0ffd4b61467d2572a0fbb133e39d12259d/src/edges/data/beams/low/default.txt"
    )
    folder = "/f866d96d9d0d3677a3f7923cb85795f40b883577/lsl/data/skymap/"
    assert MAPS["gsm"].url.endswith(folder + "gsm-408locked.npz")
    assert MAPS["lfsm"].url.endswith(folder + "lfsm-5.1deg.npz")


@pytest.mark.parametrize("load", [datasets.edges_beam, lambda: datasets.sky_map("lfsm")])
def test_a_beam_or_a_map_with_the_wrong_hash_is_discarded(load):
    with pytest.raises(InputError, match=r"sky/.* wrong hash .* JOINTFIT_DATA"):
        load()


def test_an_unknown_map_is_refused():
    with pytest.raises(InputError, match="Unknown map 'haslam'"):
        datasets.sky_map("haslam")


def test_a_file_in_place_of_the_cache_folder_is_named(tmp_path):
    (tmp_path / "cache").touch()
    with pytest.raises(InputError, match=r"cache folder .*cache/jointfit .*XDG_CACHE_HOME"):
        datasets.edges()


@pytest.mark.parametrize("code", [errno.EACCES, errno.EROFS, errno.EDQUOT])
@pytest.mark.parametrize("step", ["os.makedirs", "tempfile.NamedTemporaryFile"])
def test_a_cache_that_cannot_be_written_is_named(monkeypatch, step, code):
    def refuse(*_, **__):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(step, refuse)
    with pytest.raises(InputError, match=r"cache folder .*cache/jointfit .*JOINTFIT_DATA"):
        datasets.edges()
