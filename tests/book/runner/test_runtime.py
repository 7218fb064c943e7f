"""The real npm and pip fetch the runtime here from a registry on loopback."""

import hashlib
import http.server
import io
import json
import os
import shutil
import tarfile
import threading
import zipfile

import pytest

from vflcran_book.runner import runtime

pytestmark = pytest.mark.skipif(not shutil.which("npm"), reason="needs npm on the PATH")


def tarball():
    manifest = json.dumps({"name": "pyodide", "version": "314.0.8"}).encode()
    with tarfile.open(fileobj=(content := io.BytesIO()), mode="w:gz") as archive:
        for name in (*runtime._FILES_OF_PYODIDE, "console.html"):
            member = tarfile.TarInfo(f"package/{name}")
            member.size = len(manifest)
            archive.addfile(member, io.BytesIO(manifest))
    return content.getvalue()


def wheel():
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        metadata = "Metadata-Version: 2.1\nName: numpy\nVersion: 2.6.0rc1\n"
        archive.writestr("numpy-2.6.0rc1.dist-info/METADATA", metadata)
        archive.writestr("numpy-2.6.0rc1.dist-info/WHEEL", "Wheel-Version: 1.0\n")
    return content.getvalue()


@pytest.fixture
def registry(tmp_path, monkeypatch):
    """Return what both clients are served, by path. Its archives are the pinned ones."""
    files = {f"/{runtime.PYODIDE.name}": tarball(), f"/{runtime.NUMPY.name}": wheel()}

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200 if self.path in files else 404)
            self.send_header("Content-Type", "text/html")
            self.end_headers()
            self.wfile.write(files.get(self.path, b""))

        def log_message(self, *args):
            pass

    server = http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    home = f"http://127.0.0.1:{server.server_port}"
    release = {"name": "pyodide", "version": "314.0.8"}
    release["dist"] = {"tarball": f"{home}/{runtime.PYODIDE.name}"}
    files["/pyodide"] = json.dumps({"name": "pyodide", "versions": {"314.0.8": release}}).encode()
    files["/simple/numpy/"] = f'<a href="/{runtime.NUMPY.name}">wheel</a>'.encode()

    for name in list(os.environ):
        if name.lower().startswith(("pip_", "npm_")) or name.lower().endswith("_proxy"):
            monkeypatch.delenv(name)
    for name, value in {
        "PIP_CONFIG_FILE": os.devnull,
        "PIP_INDEX_URL": f"{home}/simple",
        "PIP_NO_CACHE_DIR": "1",
        "PIP_DISABLE_PIP_VERSION_CHECK": "1",
        "npm_config_registry": home,
        "npm_config_userconfig": tmp_path / "user",
        "npm_config_globalconfig": tmp_path / "global",
        "npm_config_cache": tmp_path / "npm",
        "npm_config_update_notifier": "false",
    }.items():
        monkeypatch.setenv(name, str(value))
    monkeypatch.setattr(runtime, "_cache", lambda: tmp_path / "cache")
    for name in ("PYODIDE", "NUMPY"):
        archive = getattr(runtime, name)
        sha256 = hashlib.sha256(files[f"/{archive.name}"]).hexdigest()
        monkeypatch.setattr(runtime, name, archive._replace(sha256=sha256))
    with server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield files
        server.shutdown()


def complaint(capsys):
    runtime.fetch()
    (line,) = capsys.readouterr().out.splitlines()
    assert not runtime.is_cached() and "will offer the file" in line
    return line


@pytest.mark.slow
def test_the_runtime_is_fetched_once_and_a_damaged_copy_is_not_used(registry, tmp_path, capsys):
    runtime.fetch()
    registry.clear()
    runtime.fetch()
    assert runtime.is_cached() and capsys.readouterr().out == ""

    (site := tmp_path / "site").mkdir()
    runtime.unpack(site)
    assert set(os.listdir(site)) == {*runtime._FILES_OF_PYODIDE, runtime.NUMPY.name}

    (tmp_path / "cache" / runtime.NUMPY.name).write_bytes(b"cut short")
    assert "pip could not fetch numpy" in complaint(capsys)


@pytest.mark.slow
def test_other_content_is_refused(registry, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(runtime, "PYODIDE", runtime.PYODIDE._replace(sha256="0" * 64))
    assert "lacks the pinned hash" in complaint(capsys)
    assert os.listdir(tmp_path / "cache") == []


def test_a_missing_client_is_named(registry, tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("PATH", str(tmp_path))
    assert "npm is not installed" in complaint(capsys)
