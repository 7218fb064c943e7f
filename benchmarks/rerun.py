"""A reader's rerun: how soon its first figure is a file, and what a busy computer costs it."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator

from .common import Row

_SWEEP = ("capacity", "--set=capacities_mbps=40,80,inf")
_SMALL_PRODUCTS = ("vertical_fl", "--set=learning_rate=0.02")


def _rerun(*arguments: str) -> tuple[float, float]:
    """Return the seconds until the first figure is named on standard output, and until the end."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "vflcran_lib", "run", *arguments, f"--output={folder}"]
        start = time.perf_counter()
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
            assert process.stdout
            figures = [time.perf_counter() for line in process.stdout if line.startswith("figure")]
        if process.returncode:
            raise subprocess.CalledProcessError(process.returncode, command)
        return figures[0] - start, time.perf_counter() - start


def run() -> Iterator[Row]:
    _rerun(*_SWEEP)  # fills numba's cache
    first, whole = _rerun(*_SWEEP)
    times = f"{first:.0f} s of {whole:.0f} s: **{first / whole:.0%}**"
    yield "Rerun of `capacity`, until its first figure is a file", times

    _, alone = _rerun(*_SMALL_PRODUCTS)
    with subprocess.Popen([sys.executable, "-c", "while True: pass"]) as busy:
        try:
            _, beside = _rerun(*_SMALL_PRODUCTS)
        finally:
            busy.kill()
    times = f"{beside:.0f} s; alone {alone:.0f} s: **{beside / alone:.2f}×**"
    yield "Rerun of `vertical_fl` beside one busy process", times
