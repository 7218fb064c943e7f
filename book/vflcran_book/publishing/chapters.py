"""Keep a folder of executed chapters up to date."""

import hashlib
import os
import sys
import tempfile
import time
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from importlib.metadata import distributions
from multiprocessing import get_context
from pathlib import Path

import nbformat
import numpy as np

from vflcran_lib._support.paths import BOOK_PACKAGE, LIBRARY, book_dir
from vflcran_lib.errors import VflError
from vflcran_lib.settings import FRONTHAULS

from ..notebook import IN_BOOK
from .execution import execute, warnings_of

THREAD_LIMITS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "NUMBA_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",  # Apple's Accelerate
)
_TOY_CHANNELS = np.exp(1j * np.arange(12).reshape(2, 2, 3) ** 2)


def update(chapters: Sequence[str], folder: Path, workers: int) -> None:
    """Run into `folder` each chapter whose inputs have changed, several at a time."""
    folder.mkdir(parents=True, exist_ok=True)
    stale = {
        chapter: fingerprint
        for chapter, fingerprint in fingerprints(chapters).items()
        if _recorded(folder / f"{chapter}.ipynb") != fingerprint
    }
    print(f"Running {len(stale)} of {len(chapters)} chapters (the others are current)", flush=True)
    if not stale:
        return
    os.environ.update(dict.fromkeys(THREAD_LIMITS, "1"))
    failures = []
    pool = ProcessPoolExecutor(workers, mp_context=get_context("spawn"))
    try:
        if min(workers, len(stale)) > 1:
            # Fill numba's cache once, or every chapter that starts now would compile the same code.
            for compiling in [pool.submit(_compile_uplink), pool.submit(_compile_the_rest)]:
                compiling.result()
        jobs = [pool.submit(_run, *item, folder) for item in stale.items()]
        for job in as_completed(jobs):
            try:
                print(job.result(), flush=True)
            except VflError as error:
                failures.append(str(error))
    finally:
        pool.shutdown(cancel_futures=True)
    if failures:
        raise VflError("\n".join(failures))


def fingerprints(chapters: Sequence[str]) -> dict[str, str]:
    """Hash what each chapter's output depends on: it, both packages, stored runs and versions."""
    versions = sorted({f"{package.name} {package.version}" for package in distributions()})
    shared = hashlib.sha256(repr([sys.version, versions]).encode())
    for root in (LIBRARY, book_dir() / BOOK_PACKAGE, book_dir() / "results"):
        for path in sorted(root.rglob("*")):
            parts = path.relative_to(root).parts
            if path.is_file() and path.suffix != ".md" and "__pycache__" not in parts:
                shared.update(repr(parts).encode() + path.read_bytes())
    sources = {chapter: (book_dir() / f"{chapter}.py").read_bytes() for chapter in chapters}
    return {name: hashlib.sha256(shared.digest() + sources[name]).hexdigest() for name in sources}


def _recorded(path: Path) -> str | None:
    try:
        return nbformat.read(path, as_version=4).metadata.get("fingerprint")
    except (OSError, ValueError):  # absent, or cut short
        return None


def _compile_uplink() -> None:
    from vflcran_lib.design import UPLINK_SCHEMES, design_uplink, uplink_designs

    for fronthaul in FRONTHAULS:
        design_uplink(_TOY_CHANNELS, power=1, noise=1, capacity=8, fronthaul=fronthaul)
    uplink_designs(_TOY_CHANNELS, power=1, noise=1, capacity=8, schemes=UPLINK_SCHEMES)


def _compile_the_rest() -> None:
    from vflcran_lib.data import Dataset
    from vflcran_lib.design import design_downlink
    from vflcran_lib.learning.trainer import train

    features, labels = np.eye(2), np.arange(2)
    train(Dataset(features, labels, features, labels), rounds=1, devices=1, stepping="multirate")
    for fronthaul in FRONTHAULS:
        design_downlink(
            _TOY_CHANNELS, power=1, noise=1, capacity=8, fronthaul=fronthaul, weights=np.ones(3)
        )


def _run(chapter: str, fingerprint: str, folder: Path) -> str:
    began, path = time.perf_counter(), folder / f"{chapter}.ipynb"
    path.unlink(missing_ok=True)
    os.environ[IN_BOOK] = "1"  # of this worker, whose kernel inherits it
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        try:
            notebook = execute(chapter, folder=Path(scratch))
        except VflError as error:
            print(error.__cause__, file=sys.stderr, flush=True)  # the cell's traceback
            raise VflError(f"{chapter}: {error}") from None
    warned = warnings_of(notebook)
    if not warned:  # or it runs again, until the cause is mended
        notebook.metadata.fingerprint = fingerprint
    nbformat.write(notebook, path)
    return f"  {chapter:<14}{time.perf_counter() - began:4.0f} s\n{warned}".rstrip()
