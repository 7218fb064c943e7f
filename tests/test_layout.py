"""Which part may import which, and that the tests lie as the code does."""

import ast
import importlib.util
import pkgutil
from pathlib import Path

import pytest
from sphinx.util.inventory import InventoryFile

from vflcran_lib._released.moves import MOVED

ROOT = Path(__file__).resolve().parents[1]
LIBRARY = ROOT / "vflcran_lib"
BOOK = ROOT / "book" / "vflcran_book"
LAYERS = {
    LIBRARY: [
        "minimal",
        "errors",
        "_support.paths",
        "_support.wording",
        "_support.checks",
        "_support.in_memory",
        "_support.files",
        "settings",
        "_support",
        "radio",
        "data",
        "inputs",
        "design",
        "learning",
        "theory",
        "schemes",
        "links",
        "protocol",
        "experiments",
        "plots",
        "cli",
        "__main__",
        "_released",
        "__init__",
    ],
    BOOK: [
        "drawings",
        "studies",
        "claims",
        "notebook",
        "runner",
        "publishing",
        "extension",
        "commands",
        "__init__",
    ],
}
UPWARDS = {
    ("schemes", "links"),  # these two only name a learner's types
    ("schemes", "protocol"),
    ("design", "_released"),  # these two forward names that have left them
    ("plots", "_released"),
}


def imports(path, base=ROOT):
    """Yield the full name of each import from this project."""
    package = ".".join(path.relative_to(base).parts[:-1])
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import | ast.ImportFrom):
            home = "." * getattr(node, "level", 0) + (getattr(node, "module", "") or "")
            home = home and importlib.util.resolve_name(home, package) + "."
            names = [home + alias.name for alias in node.names]
            yield from (name for name in names if name.startswith("vflcran_"))


def layer_of(name, layers):
    return next(layer for layer in layers if f"{name}.".startswith(f"{layer}."))


@pytest.mark.parametrize("package", LAYERS, ids=lambda package: package.name)
def test_a_part_imports_only_from_those_above_it(package):
    layers = LAYERS[package]
    for path in package.rglob("*.py"):
        own = layer_of(".".join(path.relative_to(package).with_suffix("").parts), layers)
        for name in imports(path, package.parent):
            top, _, inside = name.partition(".")
            if top == package.name and inside != "__version__":
                used = layer_of(inside, layers)
                assert layers.index(used) <= layers.index(own) or (own, used) in UPWARDS, path


def test_the_library_reaches_the_book_only_for_old_names_and_four_commands():
    for path in set(LIBRARY.rglob("*.py")) - set(LIBRARY.glob("_released/*.py")):
        reached = [name for name in imports(path) if name.startswith(BOOK.name)]
        assert len(reached) == (4 if path == LIBRARY / "cli/main.py" else 0), path


def test_nothing_of_ours_uses_an_old_path():
    old = tuple(f"vflcran_lib.{name}." for name in MOVED)
    of_releases = {ROOT / "tests/test_promises.py", *ROOT.glob("tests/released/**/*.py")}
    for folder in ("vflcran_lib", "book", "benchmarks", "scripts", "tests"):
        for path in set((ROOT / folder).rglob("*.py")) - of_releases:
            assert not [name for name in imports(path) if f"{name}.".startswith(old)], path


def test_each_folder_of_tests_has_its_folder_of_code():
    for path in ROOT.glob("tests/**/test_*.py"):
        folder = path.parent.relative_to(ROOT / "tests").as_posix()
        code = folder.replace("support", "_support").replace("book", str(BOOK), 1)
        assert folder.startswith("golden") or (LIBRARY / code).is_dir(), path


def test_the_api_page_is_short_and_lists_only_the_library():
    if not (inventory := ROOT / "_build/html/objects.inv").exists():
        pytest.skip("needs the built book: run make book")
    with inventory.open("rb") as file:
        kinds = InventoryFile.load(file, "", "{}{}".format)
    listed = {name for kind in kinds if kind.startswith("py:") for name in kinds[kind]}
    assert 10 < len(listed) <= 160
    for name in listed:
        home = getattr(pkgutil.resolve_name(name), "__module__", None) or name
        assert not home.startswith(BOOK.name), name
