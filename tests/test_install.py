"""The installer, the pins and the documented commands. Every index here is a loopback mock."""

import ast
import functools
import http.server
import importlib.metadata
import importlib.util
import os
import re
import socket
import subprocess
import sys
import threading
import tomllib
import zipfile
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet
from packaging.utils import canonicalize_name

ROOT = Path(__file__).resolve().parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
DECLARED = {canonicalize_name(r.name): r for r in map(Requirement, PROJECT["dependencies"])}
LINES = (ROOT / "requirements.txt").read_text("utf-8").splitlines()
PINS = [Requirement(line) for line in LINES if not line.startswith("#")]
DOCS = [ROOT / "README.md", *(ROOT / "book").glob("*.md"), *(ROOT / "book").glob("*.py")]

spec = importlib.util.spec_from_file_location("install", ROOT / "scripts/install.py")
spec.loader.exec_module(install := importlib.util.module_from_spec(spec))


def test_every_pin_accepts_every_python_that_we_name():
    minors = range(install.OLDEST[1], install.NEWEST[1] + 1)
    named = {(3, minor, patch) for minor in minors for patch in range(20)} - {install.EXCLUDED}
    for pin in (pin for pin in PINS if not pin.marker or pin.marker.evaluate()):
        package = importlib.metadata.distribution(pin.name)
        assert package.version in pin.specifier, "run make install"
        accepted = SpecifierSet(package.metadata.get("Requires-Python", ""))
        assert not [v for v in named if "{}.{}.{}".format(*v) not in accepted], pin
    assert install.PYTHONS in (ROOT / "README.md").read_text("utf-8")


def test_what_the_library_imports_is_declared_pinned_and_in_the_light_install():
    imported = set()
    for path in [*(ROOT / "vflcran_lib").rglob("*.py"), *(ROOT / "book").rglob("*.py")]:
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                imported |= {alias.name.partition(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                imported.add(node.module.partition(".")[0])
    owners = importlib.metadata.packages_distributions()
    extras = PROJECT["optional-dependencies"].values()
    known = DECLARED.keys() | {Requirement(line).name for extra in extras for line in extra}
    for module in imported - {*sys.stdlib_module_names, "vflcran_lib", "vflcran_book"}:
        assert set(map(canonicalize_name, owners[module])) & known, module
    assert known <= {canonicalize_name(pin.name) for pin in PINS}
    *conda, pip = yaml.safe_load((ROOT / "environment.yml").read_bytes())["dependencies"]
    light = "\n".join(conda + pip["pip"]).replace("pytorch-cpu", "torch").replace("-base", "")
    for name, requirement in DECLARED.items():
        lowest = min(str(requirement.specifier).split(","), key=lambda part: part[0] != ">")
        assert f"\n{name}{lowest}" in light.replace("_", "-")


@pytest.mark.parametrize(
    ("version", "kind"),
    [((3, 10, 13), "CPython"), ((3, 14, 1), "CPython"), ((3, 15, 0), "CPython"), ((3, 11), "PyPy")],
)
def test_an_unsupported_python_gets_the_way_out(version, kind):
    install.check_python((3, 11, 2), "CPython")
    with pytest.raises(install.Refusal, match="PYTHON=python3.13"):
        install.check_python(version, kind)


@pytest.mark.parametrize(
    ("good", "bad", "cause"),
    [
        (("linux-x86_64", "2.28"), ("linux-x86_64", "2.17"), "glibc 2.28"),
        (("linux-aarch64", "2.36"), ("linux-aarch64", ""), "glibc 2.28"),
        (("darwin-arm64", "14.0"), ("darwin-arm64", "13.6.1"), "macOS before 14"),
        (("darwin-arm64", "26.1"), ("darwin-x86_64", "15.1"), "Intel Macs.*environment.yml"),
        (("win-amd64", ""), ("win-arm64", ""), "64-bit Python for Intel"),
    ],
)
def test_an_unsupported_platform_gets_the_way_out(good, bad, cause):
    install.check_platform(*good)
    with pytest.raises(install.Refusal, match=cause):
        install.check_platform(*bad)


class Index(http.server.SimpleHTTPRequestHandler):
    def log_message(self, *args):
        self.server.asked.append(self.path)


def with_borrowed_pip(call):
    """Make each .venv use this environment's pip, since installing one takes several seconds."""

    def quicker(command):
        if command[1:3] != ["-m", "venv"]:
            return call(command)
        status = call([*command, "--without-pip"])
        (packages,) = Path(command[-1]).glob("lib/*/site-packages")
        (packages / "pip").symlink_to(Path(importlib.util.find_spec("pip").origin).parent)
        return status

    return quicker


@pytest.fixture
def project(tmp_path, monkeypatch):
    """A project that needs only torch, on a machine without NVIDIA whose pip is not configured."""
    for index, version in (("cpu", "1.0+cpu"), ("usual", "1.0")):
        (folder := tmp_path / index / "torch").mkdir(parents=True)
        with zipfile.ZipFile(folder / f"torch-{version}-py3-none-any.whl", "w") as wheel:
            files = {"METADATA": f"Metadata-Version: 2.1\nName: torch\nVersion: {version}\n"}
            files |= {"WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\n", "RECORD": ""}
            for name, text in files.items():
                wheel.writestr(f"torch-{version}.dist-info/{name}", text)
    (tmp_path / "requirements.txt").write_text("torch==1.0\n")
    (tmp_path / "pyproject.toml").touch()
    for name in [name for name in os.environ if name.startswith(("PIP_", "VFLCRAN_"))]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("PIP_CONFIG_FILE", os.devnull)
    handler = functools.partial(Index, directory=tmp_path)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        server.asked, server.url = [], f"http://127.0.0.1:{server.server_port}"
        pip = install.pip_install

        def on_loopback(python, *arguments):
            usual = ("--no-cache-dir", "--index-url", f"{server.url}/usual")
            return "--editable" in arguments or pip(python, *usual, *arguments)

        def torch_installed():
            install.install(tmp_path)
            (found,) = tmp_path.glob(".venv/lib/*/site-packages/torch-*.dist-info")
            return found.name.removesuffix(".dist-info")

        monkeypatch.setattr(subprocess, "call", with_borrowed_pip(subprocess.call))
        monkeypatch.setattr(install, "pip_install", on_loopback)
        monkeypatch.setattr(install, "CPU_INDEX", f"{server.url}/cpu")
        monkeypatch.setattr(install, "has_nvidia_driver", lambda: False)
        server.install = torch_installed
        yield server
        server.shutdown()


linux = pytest.mark.skipif(sys.platform != "linux", reason="the choice is made on Linux only")


@linux
@pytest.mark.slow
def test_torch_comes_from_the_cpu_index_until_the_variable_says_otherwise(project, monkeypatch):
    assert project.install() == "torch-1.0+cpu"
    project.asked.clear()
    assert project.install() == "torch-1.0+cpu" and not project.asked
    monkeypatch.setenv(install.INDEX_VARIABLE, "default")
    assert project.install() == "torch-1.0"
    monkeypatch.setenv(install.INDEX_VARIABLE, "cuda")
    with pytest.raises(install.Refusal, match="cpu, default or an index's URL"):
        project.install()


@linux
@pytest.mark.slow
def test_a_silent_cpu_index_gives_way_and_another_python_gets_a_new_venv(
    project, monkeypatch, tmp_path
):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        monkeypatch.setattr(install, "CPU_INDEX", f"http://127.0.0.1:{silent.getsockname()[1]}")
        monkeypatch.setattr(install, "PROBE_SECONDS", 0.2)
        assert project.install() == "torch-1.0"
        (python := tmp_path / ".venv/bin/python").unlink()
        python.write_text("#!/bin/sh\necho another Python\n")
        python.chmod(0o755)
        assert project.install() == "torch-1.0" and python.is_symlink()


@pytest.mark.parametrize("reason", ["PIP_INDEX_URL", "PIP_FIND_LINKS", "a file", "a driver"])
def test_no_other_index_is_asked_where_there_is_a_reason(reason, project, monkeypatch, tmp_path):
    if reason == "a file":
        (tmp_path / "pip.conf").write_text(f"[install]\nextra-index-url = {project.url}/usual\n")
        monkeypatch.setenv("PIP_CONFIG_FILE", str(tmp_path / "pip.conf"))
    elif reason == "a driver":
        monkeypatch.setattr(install, "has_nvidia_driver", lambda: True)
    else:
        monkeypatch.setenv(reason, f"{project.url}/usual")
    install.install_torch(sys.executable, tmp_path / "requirements.txt", "")
    assert not project.asked


def test_an_index_that_was_asked_for_by_name_has_no_fallback(project, tmp_path):
    with pytest.raises(install.Refusal, match="did not supply torch"):
        install.install_torch(sys.executable, tmp_path / "requirements.txt", f"{project.url}/none")
    assert set(project.asked) == {"/none/torch/"}


@pytest.mark.parametrize("path", DOCS, ids=lambda path: path.name)
def test_commands_can_be_pasted_into_bash_zsh_and_powershell(path):
    text = re.sub(r"(?m)^# ?" if path.suffix == ".py" else "^", "", path.read_text("utf-8"))
    for shell, block in re.findall(r"```(bash|powershell)\n(.*?)```", text, re.DOTALL):
        for line in block.splitlines():
            bare = re.sub(r'"[^"]*"', "", line).removeprefix("$env:")
            assert not re.search(r"[#$\[\]*?&<>;]|\\$|^time ", bare), line
            assert shell == "bash" or "activate" not in line.lower()
