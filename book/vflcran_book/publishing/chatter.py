"""A kernel extension that sends the machine's chatter to the terminal, and so out of the page.

Chatter is what other packages log or write to standard error, whatever they say while they are
imported, and the warnings of code that probes the hardware. Every other warning is caused by a
chapter or by the library, and stays in its cell.
"""

import inspect
import sys
import warnings
from collections.abc import Iterator
from typing import Any

from vflcran_lib._support.paths import PACKAGES
from vflcran_lib.errors import MachineWarning

_OURS = ("__main__", *PACKAGES)
_PROBES = ("torch.cuda", "torch.accelerator", "numba.np.ufunc", "joblib", "threadpoolctl", "psutil")
_MESSENGERS = ("logging", "warnings", "_py_warnings", "traceback")


def _strangers() -> Iterator[str]:
    """Yield the modules of the running functions, from the innermost out to the first of ours."""
    frame = inspect.currentframe()
    while frame is not None:
        module = frame.f_globals.get("__name__") or ""
        package = module.partition(".")[0]
        if module != __name__ and package not in _MESSENGERS:
            if package in _OURS:
                return
            yield module
        frame = frame.f_back


def _importing() -> bool:
    return any(module.startswith(("importlib._b", "_frozen_importlib")) for module in _strangers())


def load_ipython_extension(shell: Any) -> None:
    """Sort all that is written from now on."""
    to_output, to_errors = sys.stdout.write, sys.stderr.write

    def to_terminal(text: str) -> int:
        print(text, end="", file=sys.__stderr__, flush=True)
        return len(text)

    def output(text: str) -> int:
        return (to_terminal if _importing() else to_output)(text)

    def errors(text: str) -> int:
        return (to_terminal if any(_strangers()) else to_errors)(text)

    def warn(message: Any, category: type[Warning], *place: Any, **more: Any) -> None:
        probing = any(module.startswith(_PROBES) for module in _strangers())
        chatter = probing or _importing() or issubclass(category, MachineWarning)
        (to_terminal if chatter else to_errors)(f"{category.__name__}: {message}\n")

    vars(sys.stdout)["write"], vars(sys.stderr)["write"] = output, errors
    warnings.showwarning = warn
