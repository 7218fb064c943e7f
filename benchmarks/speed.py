"""Two rates against exact steps, and whole commands against the first release."""

import io
import json
import re
import shutil
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import vflcran_lib as vfl
from vflcran_lib.experiments import FIGURES

from .common import Row, exact_round_seconds, noise, seconds

RELEASE = "d83f074"
ROOT = Path(__file__).resolve().parents[1]
SIMULATE = ("vflcran_lib", "simulate", "--set=trials=1")


def _python(folder: Path, *arguments: object) -> str:
    """Run a module in a process of its own, on the library that lies in `folder`."""
    command = [sys.executable, "-m", *map(str, arguments)]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True).stdout


def _unpack_release(folder: Path) -> None:
    found = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=False)
    if found.returncode:
        raise vfl.VflError(f"this checkout lacks the commit {RELEASE}; run git fetch --unshallow")
    with tarfile.open(fileobj=io.BytesIO(found.stdout)) as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)
        archive.extractall(folder)
    shutil.copytree(ROOT / "benchmarks", folder / "benchmarks", dirs_exist_ok=True)


def _beside(new: float, old: float, unit: str, rival: str) -> str:
    return f"{new:.{int(new < 20)}f} {unit}; {rival} {old:.0f} {unit}: **{old / new:.1f}×**"


def _training() -> Iterator[Row]:
    data, rounds = vfl.load_dataset("fashion-mnist"), vfl.Settings.rounds
    vfl.train(data, rounds=2, stepping="multirate")  # compiles, and finds the principal axes
    for runs in (28, 5):
        exact = exact_round_seconds(data, runs, rounds=20)
        fast = seconds(partial(vfl.train, data, **noise(runs))) / runs / rounds
        yield (
            f"Training {runs} runs, per run and round",
            _beside(fast * 1e3, exact * 1e3, "ms", "exact"),
        )


def _dry_run_seconds(figure: str, store: Path) -> float:
    text = _python(
        ROOT, "vflcran_lib", "sweep", figure, "--set=trials=1", "--dry-run", f"--store={store}"
    )
    number, unit = re.findall(r"about ([\d.]+) (\w+)", text)[0]
    return float(number) * {"seconds": 1, "minutes": 60, "hours": 3600}[unit]


def _commands(release: Path) -> Iterator[Row]:
    for folder in (ROOT, release):  # fills numba's cache
        _python(folder, *SIMULATE, "--set=dataset=sample", "--set=rounds=2")
    new, old = (seconds(partial(_python, folder, *SIMULATE)) for folder in (ROOT, release))
    yield "`vflcran simulate --set trials=1`, the whole process", _beside(new, old, "s", "release")

    now, then = (json.loads(_python(folder, "benchmarks.one_trial")) for folder in (ROOT, release))
    new, old = (sum(times[name] for name in FIGURES) for times in (now, then))
    yield "One trial of Figs. 4-7", _beside(new, old, "s", "release")
    yield "… of which designs", _beside(now["designs"], then["designs"], "s", "release")
    for number, name in enumerate(FIGURES, 4):
        yield f"… of which Fig. {number}, `{name}`", f"{now[name]:.0f} s"
    yield "… its peak memory", f"{now['peak']:.1f} GB"
    yield "… times the paper's 50 trials", f"{new * 50 / 3600:.1f} hours"
    for name in ("capacity", "massive_mimo"):
        share = _dry_run_seconds(name, release / "no store") / now[name]
        yield f"`--dry-run` of `{name}`, against its real time", f"{share - 1:+.0%}"


def run() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        _unpack_release(Path(folder))
        yield from _training()
        yield from _commands(Path(folder))
