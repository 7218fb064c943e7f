"""Time one trial of Figs. 4-7."""

import json
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from typing import Any

import vflcran_lib as vfl
from vflcran_lib.experiments import FIGURES, tasks, training

from .common import peak_gigabytes

spent: Counter[str] = Counter()


def _timed(name: str, function: Callable[..., Any]) -> Callable[..., Any]:
    def call(*arguments: Any, **options: Any) -> Any:
        start = time.perf_counter()
        result = function(*arguments, **options)
        spent[name] += time.perf_counter() - start
        return result

    return call


if __name__ == "__main__":
    tasks.paired_variances = _timed("designs", tasks.paired_variances)
    # The optimum is found once for all trials, so it is no part of one.
    training._optimum = lambda *_: {"optimum_loss": 0, "optimum_certificate": 0}
    vfl.dataset_for(vfl.Settings())  # loaded once for all trials too
    with tempfile.TemporaryDirectory() as store:
        for name in FIGURES:
            _timed(name, vfl.sweep)(name, trials=1, store=store)
    print(json.dumps(spent | Counter(peak=peak_gigabytes())))
