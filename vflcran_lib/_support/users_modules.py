"""Tell a user's own code from Python's, from installed packages and from this project."""

import os
import site
import sys
import sysconfig
from functools import cache
from pathlib import Path
from types import ModuleType

from .paths import PACKAGES

_MAIN = ("__main__", "__mp_main__")


@cache
def _installed_folders() -> tuple[str, ...]:
    homes = [*map(sysconfig.get_path, ("stdlib", "purelib", "platlib")), *site.getsitepackages()]
    return tuple(os.path.join(home, "") for home in (*homes, site.getusersitepackages()))


def _has_users_file(name: str, module: ModuleType) -> bool:
    file = str(vars(module).get("__file__"))
    if name.partition(".")[0] in PACKAGES:
        return False
    if not file.endswith(".py") or file.startswith(_installed_folders()):
        return False
    return {"site-packages", "dist-packages"}.isdisjoint(Path(file).parts)


def is_users_module(name: str) -> bool:
    """Tell whether the module `name` is the user's. A script and a notebook are."""
    return name in _MAIN or name not in sys.modules or _has_users_file(name, sys.modules[name])


def users_modules() -> dict[str, ModuleType]:
    """Return the modules that the user has imported from files of their own."""
    return {
        name: module
        for name, module in list(sys.modules.items())
        if isinstance(module, ModuleType)
        and vars(module).get("__name__") == name
        and name not in _MAIN
        and _has_users_file(name, module)
    }
