"""From a page to a run of one's own: the project's address, and a notebook's first cells."""

import os
import re
import subprocess
from pathlib import Path
from typing import Any, NamedTuple

from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_markdown_cell

NOTEBOOK_BRANCH = "notebooks"  # .github/workflows/book.yml publishes it, for Colab and Binder
_GITHUB = "https://github.com"
_NAME = r"[\w.-]+/[\w.-]+?"
_REMOTE = re.compile(
    rf"\s(?:\w+://)?(?:[^@/\s]+@)?(?:www\.|ssh\.)?github\.com(?::\d+)?[:/]({_NAME})(?:\.git)?/?\s",
    re.ASCII,
)
_NOTE = (
    "*This notebook is a chapter of the vflcran book. {} Edit the cell of parameters below, and "
    "run all. The numbers in the prose are the book's: only the cells' outputs follow your "
    "parameters.*"
)
_INSTALLS = "The next cell installs the library if it is missing."
_ASKS = "It needs the library: run `pip install .` in your copy of the project first."
_INSTALL = """\
import importlib.metadata
import importlib.util
import pathlib
import subprocess
import sys
import tempfile

if not importlib.util.find_spec("vflcran_lib"):
    pip = [sys.executable, "-m", "pip", "install", "--quiet"]
    needed = "{needed}"
    needed = [name for name in needed.split() if not importlib.util.find_spec(name)]
    needed = ["pyyaml" if name == "yaml" else name for name in needed]
    # Whatever is installed stays as it is: replacing a loaded package can crash the kernel.
    names = {{package.name for package in importlib.metadata.distributions()}} - {{None}}
    with tempfile.TemporaryDirectory() as folder:
        kept = pathlib.Path(folder, "kept.txt")
        kept.write_text("\\n".join(f"{{n}}=={{importlib.metadata.version(n)}}" for n in names))
        if needed:
            subprocess.run([*pip, "--constraint", kept, *needed], check=True)
    subprocess.run([*pip, "--no-deps", "{archive}"], check=True)
    importlib.invalidate_caches()"""
_ASK_TO_INSTALL = """\
import importlib.util

if not importlib.util.find_spec("vflcran_lib"):
    raise SystemExit("vflcran is missing: run `pip install .` in your copy of the project.")"""
#: What a chapter imports, directly or not. The tools that build the book are left out.
NEEDED = (
    "cloudpickle cvxpy filelock joblib matplotlib numba numpy pandas platformdirs plotly psutil "
    "scipy threadpoolctl torch torchvision tqdm yaml"
)


class Repository(NamedTuple):
    """The project's place on GitHub. `name` is owner/project."""

    name: str
    revision: str = "HEAD"
    server: str = _GITHUB

    @property
    def url(self) -> str:
        """The address of its front page."""
        return f"{self.server}/{self.name}"

    @property
    def site(self) -> str:
        """Where GitHub Pages serves the book, or "" on a server whose rule we do not know."""
        if self.server != _GITHUB:
            return ""
        owner, _, project = self.name.partition("/")
        host = f"{owner.lower()}.github.io"
        if project.lower() == host:
            return f"https://{host}/"
        return f"https://{host}/{project}/"

    def theme_options(self) -> dict[str, Any]:
        """Return the options with which the theme adds its buttons to the pages."""
        options: dict[str, Any] = {
            "repository_url": self.url,
            "repository_provider": "github",
            "repository_branch": NOTEBOOK_BRANCH,
            "use_repository_button": True,
            "use_source_button": True,
        }
        if self.server == _GITHUB:  # Colab and Binder know no other
            options["launch_buttons"] = {
                "colab_url": "https://colab.research.google.com",
                "binderhub_url": "https://mybinder.org",
                "notebook_interface": "jupyterlab",
            }
        return options


def find_repository(folder: Path) -> Repository | None:
    """Ask GitHub's variables, then the remotes of the checkout in `folder`, origin first."""
    name = os.environ.get("GITHUB_REPOSITORY", "")
    if re.fullmatch(_NAME, name, re.ASCII):
        revision = os.environ.get("GITHUB_SHA") or "HEAD"
        server = os.environ.get("GITHUB_SERVER_URL") or _GITHUB
        return Repository(name, revision, server.rstrip("/"))
    if not (folder / ".git").exists():  # git would answer for some other project further up
        return None
    try:
        listed = subprocess.run(["git", "remote", "-v"], cwd=folder, capture_output=True).stdout
    except OSError:
        return None
    remotes = listed.decode(errors="replace").splitlines()
    remotes.sort(key=lambda line: not line.startswith("origin\t"))
    for remote in remotes:
        address = _REMOTE.search(remote)
        if address:
            return Repository(address[1])
    return None


def opening_cells(repository: Repository | None) -> list[NotebookNode]:
    """Return the cells that head a downloaded or launched notebook."""
    promise, code = _ASKS, _ASK_TO_INSTALL
    if repository:
        archive = f"{repository.url}/archive/{repository.revision}.zip"
        promise, code = _INSTALLS, _INSTALL.format(needed=NEEDED, archive=archive)
    return [new_markdown_cell(_NOTE.format(promise), id="note"), new_code_cell(code, id="install")]
