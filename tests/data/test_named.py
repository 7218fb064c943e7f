"""Small stand-ins take the published sets' places, and a server on the loopback their mirrors'."""

import gzip
import hashlib
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest

from vflcran_lib import load_dataset
from vflcran_lib.data import named
from vflcran_lib.data.named import mirrors as real_mirrors
from vflcran_lib.data.readers.idx import ROLES, standard_name
from vflcran_lib.errors import InputError


@pytest.fixture(autouse=True)
def sets(monkeypatch, tmp_path, arrays, idx_bytes):
    sets = {"fashion-mnist": arrays, "mnist": [array[::-1] for array in arrays]}
    for name, content in sets.items():
        sums = tuple(hashlib.md5(idx_bytes(array)).hexdigest() for array in content)
        monkeypatch.setitem(named.PUBLISHED, name, replace(named.PUBLISHED[name], sums=sums))
    monkeypatch.delenv("VFLCRAN_DATA", raising=False)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(named, "SYSTEM_FOLDER", tmp_path / "system")
    monkeypatch.setattr(named, "user_cache_path", lambda *_, **__: tmp_path / "cache")
    monkeypatch.setattr(named, "mirrors", lambda name: [])
    return sets


@pytest.fixture
def serve(monkeypatch, arrays, idx_bytes):
    """Call with one behaviour per mirror. Returns the list of requests."""
    files = {
        f"{standard_name(role)}.gz": gzip.compress(idx_bytes(array))
        for role, array in zip(ROLES, arrays, strict=True)
    }
    requests, finished = [], threading.Event()

    class Mirror(BaseHTTPRequestHandler):
        def do_GET(self):
            requests.append(self.path)
            _, behaviour, name = self.path.split("/")
            if behaviour == "missing":
                return self.send_error(404)
            content = b"<html>Sign in</html>" if behaviour == "portal" else files[name]
            self.send_response(200)
            if behaviour != "endless":
                self.send_header("Content-Length", str(len(content)))
            self.end_headers()
            with suppress(OSError):
                self.wfile.write(content[:10])
                finished.wait(30 if behaviour == "stall" else 0.02)
                while behaviour == "endless" and not finished.wait(0.005):
                    self.wfile.write(b"0")
                if behaviour != "cut":
                    self.wfile.write(content[10:])

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Mirror) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()

        def use(*behaviours):
            addresses = [f"http://127.0.0.1:{server.server_port}/{one}/" for one in behaviours]
            monkeypatch.setattr(named, "mirrors", lambda name: addresses)
            return requests

        yield use
        finished.set()
        server.shutdown()


def images(name="fashion-mnist", folder=None):
    return named.read_published(name, folder)[0].features


@pytest.mark.parametrize("place", ["cache", "system"])
def test_cache_and_system_package_are_found(place, tmp_path, write_idx, arrays):
    write_idx(tmp_path / place / "fashion-mnist")
    assert np.array_equal(images(), arrays[0])


def test_one_torchvision_root_serves_both_sets(monkeypatch, tmp_path, write_idx, sets):
    write_idx(tmp_path / "FashionMNIST/raw", pack=bytes)
    write_idx(tmp_path / "MNIST/raw", sets["mnist"])
    monkeypatch.setenv("VFLCRAN_DATA", str(tmp_path))
    for name, content in sets.items():
        assert np.array_equal(images(name), content[0])


@pytest.mark.parametrize(
    ("held", "asked"), [("mnist", "fashion-mnist"), ("fashion-mnist", "mnist")]
)
def test_neither_set_passes_as_the_other(held, asked, tmp_path, write_idx, sets):
    folder = write_idx(tmp_path / "cache" / asked, sets[held])
    with pytest.raises(InputError, match=f"holds {held}, not {asked}"):
        load_dataset(asked, 30, folder=folder)
    with pytest.raises(InputError, match="not on this machine"):
        load_dataset(asked, 30)


def test_a_wrong_named_folder_is_an_error_although_the_data_is_elsewhere(
    monkeypatch, tmp_path, write_idx, arrays
):
    good = write_idx(tmp_path / "system/fashion-mnist")
    changed = write_idx(tmp_path / "changed", [*arrays[:3], arrays[3] // 2])
    incomplete = write_idx(tmp_path / "incomplete", arrays[:3])
    problems = {tmp_path / "no": "not a folder", changed: "differs", incomplete: "no t10k-labels"}
    for folder, problem in problems.items():
        with pytest.raises(InputError, match=f"^folder: .*{problem}"):
            images(folder=folder)
        monkeypatch.setenv("VFLCRAN_DATA", str(folder))
        with pytest.raises(InputError, match=f"^VFLCRAN_DATA: .*{problem}"):
            images()
        assert np.array_equal(images(folder=good), arrays[0])


def test_download_tries_the_next_mirror_and_mends_only_what_is_damaged(serve, tmp_path, arrays):
    requests = serve("cut", "good")
    assert np.array_equal(images(), arrays[0])
    requests.clear()
    (tmp_path / "cache/fashion-mnist/t10k-labels-idx1-ubyte.gz").write_bytes(b"\x1f\x8b")
    assert np.array_equal(images(), arrays[0])
    assert [path.split("/")[2] for path in requests] == ["t10k-labels-idx1-ubyte.gz"] * 2


@pytest.mark.parametrize(
    ("behaviour", "limit", "cause"),
    [
        ("stall", ("STALL_SECONDS", 0.2), "timed out"),
        ("endless", ("DOWNLOAD_SECONDS", 0.2), "timed out"),
        ("endless", ("MAX_DOWNLOAD_BYTES", 20), "larger"),
        ("missing", None, "404"),
        ("portal", None, "wrong or incomplete"),
        ("cut", None, "wrong or incomplete"),
    ],
)
def test_failed_download_says_how_to_get_the_data(
    behaviour, limit, cause, serve, monkeypatch, tmp_path
):
    serve(behaviour)
    if limit:
        monkeypatch.setattr(named, *limit)
    with pytest.raises(InputError, match=f"{cause}.*dataset-fashion-mnist.*VFLCRAN_DATA.*sample"):
        images()
    assert {path.name for path in (tmp_path / "cache/fashion-mnist").iterdir()} <= {"lock"}


def test_simultaneous_first_downloads_fetch_each_file_once(serve, arrays):
    requests = serve("good")
    with ThreadPoolExecutor(6) as pool:
        for result in pool.map(images, ["fashion-mnist"] * 6):
            assert np.array_equal(result, arrays[0])
    assert len(requests) == 4


def test_torchvision_still_lists_mirrors_for_our_file_names():
    from torchvision import datasets

    for name, known in named.PUBLISHED.items():
        assert {address[-1] for address in real_mirrors(name)} == {"/"}
        listed = getattr(datasets, known.torchvision_name).resources
        assert [file for file, _ in listed] == [f"{standard_name(role)}.gz" for role in ROLES]
