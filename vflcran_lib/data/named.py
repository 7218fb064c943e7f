"""The data sets known by name: where they are looked for, verified and downloaded."""

import hashlib
import http.client
import os
import time
import urllib.request
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from filelock import FileLock, Timeout
from platformdirs import user_cache_path

from .._support.files.bounded import BLOCK_BYTES
from ..errors import InputError
from .readers.idx import ROLES, idx_files, read_idx, require, standard_name
from .samples import Samples

FOLDER_VARIABLE = "VFLCRAN_DATA"
SYSTEM_FOLDER = Path("/usr/share/datasets")  # where Debian's dataset-fashion-mnist installs
SAMPLE_FILE = Path(__file__).with_name("sample.npz")
STALL_SECONDS = 20.0
DOWNLOAD_SECONDS = 900.0
MAX_DOWNLOAD_BYTES = 64 * 2**20


@dataclass(frozen=True)
class Published:
    """A published data set. `sums` are the MD5 sums of its unpacked files, in the order of ROLES.

    Packagers compress the files anew, so only the unpacked bytes identify them.
    """

    torchvision_name: str
    class_names: tuple[str, ...]
    sums: tuple[str, ...]


PUBLISHED = {
    "fashion-mnist": Published(
        "FashionMNIST",
        ("T-shirt/top", "Trouser", "Pullover", "Dress", "Coat")
        + ("Sandal", "Shirt", "Sneaker", "Bag", "Ankle boot"),
        (
            "f4a8712d7a061bf5bd6d2ca38dc4d50a",
            "9018921c3c673c538a1fc5bad174d6f9",
            "8181f5470baa50b63fa0f6fddb340f0a",
            "15d484375f8d13e6eb1aabb0c3f46965",
        ),
    ),
    "mnist": Published(
        "MNIST",
        tuple("0123456789"),
        (
            "6bbc9ace898e44ae57da46a324031adb",
            "a25bea736e30d166cdddb491f175f624",
            "2646ac647ad5339dbf082846283269ea",
            "27ae3e4e09519cfbb04c329615203637",
        ),
    ),
}


def read_sample() -> tuple[Samples, Samples]:
    """Return the part of Fashion-MNIST that ships with the package."""
    with np.load(SAMPLE_FILE) as arrays:
        train = Samples(arrays["x_train"], arrays["y_train"])
        test = Samples(arrays["x_test"], arrays["y_test"])
    return train, test


def read_published(name: str, folder: str | os.PathLike | None = None) -> tuple[Samples, Samples]:
    """Return the verified training and test samples.

    A folder that the user names is the only place tried. Without one: the user's cache, the
    system's package, then a download into the cache.
    """
    named_folder = folder or os.environ.get(FOLDER_VARIABLE)
    if named_folder:
        try:
            return _read_folder(name, Path(named_folder).expanduser())
        except InputError as error:
            raise InputError(f"{'folder' if folder else FOLDER_VARIABLE}: {error}") from None
    cache = user_cache_path("vflcran", appauthor=False) / name
    for place in (cache, SYSTEM_FOLDER / name):
        with suppress(InputError):
            return _read_folder(name, place)
    try:
        cache.mkdir(parents=True, exist_ok=True)
        with FileLock(cache / "lock", timeout=len(ROLES) * DOWNLOAD_SECONDS):
            for role in ROLES:
                _download(name, role, cache)
    except (OSError, Timeout) as error:
        debian = "install Debian's dataset-fashion-mnist, " if name == "fashion-mnist" else ""
        raise InputError(
            f"{name} is not on this machine and its download failed ({error}); {debian}set "
            f"{FOLDER_VARIABLE} to a folder with its four idx files, or use dataset=sample"
        ) from None
    return _read_folder(name, cache)


def _read_folder(name: str, folder: Path) -> tuple[Samples, Samples]:
    if not os.path.isdir(folder):
        raise InputError(f"{folder} is not a folder; name the one that holds {name}'s idx files")
    below = (name, f"{PUBLISHED[name].torchvision_name}/raw", "raw")
    folder = next((folder / part for part in below if idx_files(folder / part)), folder)
    paths = require(folder, idx_files(folder), ROLES)
    arrays = [_verified(name, role, path) for role, path in zip(ROLES, paths, strict=True)]
    train_images, train_labels, test_images, test_labels = arrays
    return Samples(train_images, train_labels), Samples(test_images, test_labels)


def _verified(name: str, role: str, path: Path) -> np.ndarray:
    array = read_idx(path)
    header = np.array([0x800 + array.ndim, *array.shape], ">u4")
    digest = hashlib.md5(header.tobytes(), usedforsecurity=False)
    digest.update(array.data)
    owners = {known.sums[ROLES.index(role)]: owner for owner, known in PUBLISHED.items()}
    owner = owners.get(digest.hexdigest())
    if owner is None:
        raise InputError(
            f"{path} is not {name}'s file: its content differs; get it again, "
            "or pass the folder as dataset to read it as your own data"
        )
    if owner != name:
        raise InputError(f"{path} holds {owner}, not {name}; use dataset={owner} or another folder")
    return array


def mirrors(name: str) -> list[str]:
    """Return the addresses from which torchvision downloads the data set."""
    from torchvision import datasets

    return list(getattr(datasets, PUBLISHED[name].torchvision_name).mirrors)


def _download(name: str, role: str, cache: Path) -> None:
    """Put one file into the locked cache. It takes its name only when whole and verified."""
    target, partial = cache / f"{standard_name(role)}.gz", cache / "download.part"
    with suppress(InputError):
        _verified(name, role, target)
        return
    failures = []
    for mirror in mirrors(name):
        try:
            _fetch(mirror + target.name, partial)
            _verified(name, role, partial)
            partial.replace(target)
            return
        except InputError:
            failures.append(f"{mirror}{target.name}: wrong or incomplete content")
        except (OSError, http.client.HTTPException) as error:
            failures.append(f"{mirror}{target.name}: {' '.join(str(error).split())}")
        finally:
            partial.unlink(missing_ok=True)
    raise OSError("; ".join(failures))


def _fetch(address: str, path: Path) -> None:
    # torchvision's own downloader waits for ever on a stalled connection.
    deadline = time.monotonic() + DOWNLOAD_SECONDS
    with urllib.request.urlopen(address, timeout=STALL_SECONDS) as reply, path.open("wb") as file:
        for block in iter(lambda: reply.read1(BLOCK_BYTES), b""):
            file.write(block)
            if time.monotonic() > deadline:
                raise TimeoutError(f"timed out after {DOWNLOAD_SECONDS:g} s")
            if file.tell() > MAX_DOWNLOAD_BYTES:
                raise OSError("far larger than the published file")
