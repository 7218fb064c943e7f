"""Install the project as a user would, from a wheel and from a git URL, and use it.

Each install gets a new environment. It is used from an empty folder with a space in its path, in
the C locale, with no python3 kernel registered. The git URL installs the last commit.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
OLD_AND_NEW_PATHS = (
    "import vflcran_book.studies as new, vflcran_lib.studies as old; assert old is new"
)
WHERE = "import vflcran_lib._support.paths as paths; print(paths.book_dir())"


def run(*command, **options):
    print("$", *command, flush=True)
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, **options).stdout


def install(requirement, folder, borrow):
    """Make an environment that holds the project, and return its folder of programs."""
    venv.create(folder, with_pip=True)
    paths = sysconfig.get_paths("venv", vars={"base": str(folder), "platbase": str(folder)})
    programs = Path(paths["scripts"])
    pip = [programs / "python", "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    run(*pip, *["--no-deps"] * borrow, requirement)
    if borrow:
        # Python does not follow the borrowed folder's own .pth files, so the checkout stays unseen.
        Path(paths["purelib"], "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    shutil.rmtree(folder / "share" / "jupyter" / "kernels", ignore_errors=True)
    return programs


def use(programs, folder):
    folder.mkdir()
    environment = {k: v for k, v in os.environ.items() if not k.startswith(("PYTHON", "JUPYTER"))}
    environment |= {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    environment |= {"JUPYTER_DATA_DIR": str(folder.parent / "no kernels")}
    options = {"cwd": folder, "env": environment}
    vflcran = programs / "vflcran"

    book = Path(run(programs / "python", "-c", WHERE, **options).strip())
    assert book.is_relative_to(programs.parent), f"the chapters came from {book}"
    run(programs / "python", "-c", OLD_AND_NEW_PATHS, **options)
    assert "claims" in run(vflcran, "--help", **options)

    run(vflcran, "run", "capacity", **options)
    output = folder / "vflcran-output"
    written = {path.name for path in output.iterdir()}
    assert {"capacity.html", "capacity.ipynb", "capacity-1-stored.png"} <= written
    page = (output / "capacity.html").read_text(encoding="utf-8")
    assert "data:image/png" in page and "{glue:" not in page

    assert run(vflcran, "claims", **options).strip()
    claims = json.loads(run(vflcran, "claims", "--json", **options))
    assert any(claim["trials"] for claim in claims), "no stored result came with the package"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--borrow",
        action="store_true",
        help="use this environment's dependencies instead of installing gigabytes again",
    )
    parser.add_argument("--only", choices=("wheel", "git"), help="check one route")
    arguments = parser.parse_args()
    for route in [arguments.only] if arguments.only else ["wheel", "git"]:
        with tempfile.TemporaryDirectory(prefix="vflcran check ") as name:
            scratch = Path(name).resolve()
            requirement = f"git+{ROOT.as_uri()}"
            if route == "wheel":
                run(sys.executable, "-m", "build", "--outdir", scratch, ROOT)  # by way of the sdist
                requirement = next(scratch.glob("*.whl"))
            programs = install(requirement, scratch / "new environment", arguments.borrow)
            use(programs, scratch / "empty folder")
        print(f"The install from {route} works.")


if __name__ == "__main__":
    main()
