"""Run one chapter through papermill."""

import logging
import math
import os
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar

import jupytext
import papermill
from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager
from nbformat import NotebookNode

from vflcran_lib import errors
from vflcran_lib._support.paths import book_dir

from . import chatter
from .figure_files import DRAW_AS_PDF_TOO, FigureFiles

_NEVER_CAME_UP = ("Kernel didn't respond", "Kernel died before replying")
# Idle threads sleep. Spinning ones take the core from the thread that they are waiting for, and
# beside one busy process, small products then take several times as long.
_NO_SPINNING = {"OMP_WAIT_POLICY": "PASSIVE", "OPENBLAS_THREAD_TIMEOUT": "4"}
_Result = TypeVar("_Result")


class _ThisPython(AsyncKernelManager):
    """Starts the running interpreter, whatever kernels are registered on this machine."""

    @property
    def kernel_spec(self) -> KernelSpec:
        launch = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
        quiet = ["--HistoryManager.enabled=False", "--log-level=CRITICAL"]
        # What compiled libraries print then goes to the terminal, like the rest of the chatter.
        quiet += ["--IPKernelApp.capture_fd_output=False", f"--ext={chatter.__name__}"]
        waiting = {name: value for name, value in _NO_SPINNING.items() if name not in os.environ}
        return KernelSpec(
            argv=[*launch, *quiet],
            language="python",
            env={"MPLBACKEND": "module://matplotlib_inline.backend_inline", **waiting},
        )


def with_kernel(function: Callable[..., _Result], *arguments: Any, **options: Any) -> _Result:
    """Call a function that starts a kernel, and again if that kernel never comes up.

    Jupyter picks free ports before the kernel binds them, and another program may take one between.
    """
    for _ in range(2):
        try:
            return function(*arguments, **options)
        except RuntimeError as error:
            if not str(error).startswith(_NEVER_CAME_UP):
                raise
    return function(*arguments, **options)


def read_chapter(chapter: str) -> NotebookNode:
    """Return the chapter as a notebook that has not been run."""
    notebook = jupytext.read(book_dir() / f"{chapter}.py", fmt="py:percent")
    notebook.metadata.pop("jupytext", None)
    for index, cell in enumerate(notebook.cells):
        cell.id = f"cell-{index}"  # jupytext's are random
    return notebook


def execute(
    chapter: str,
    changes: Mapping[str, Any] | None = None,
    *,
    folder: Path | None = None,
    progress: bool = False,
    figures: FigureFiles | None = None,
) -> NotebookNode:
    """Return the chapter, run in `folder` (by default the current one) with changed parameters.

    `figures` gets each cell as soon as it has run.
    """
    # papermill would warn about each setting that is no parameter, and log the errors it raises.
    logging.getLogger("papermill").setLevel(logging.CRITICAL)
    hooks = {"extra_arguments": [DRAW_AS_PDF_TOO], "on_cell_executed": figures} if figures else {}
    try:
        notebook = with_kernel(
            papermill.execute_notebook,
            read_chapter(chapter),
            None,
            parameters={name: _json_safe(value) for name, value in (changes or {}).items()},
            kernel_manager_class=_ThisPython,
            cwd=folder,
            progress_bar=progress and {"desc": chapter, "leave": False},
            start_timeout=120,
            **hooks,
        )
    except papermill.PapermillExecutionError as error:
        if hasattr(errors, error.ename):
            raise getattr(errors, error.ename)(error.evalue) from error
        cause = f"{error.ename}: {error.evalue}"
        raise errors.VflError(f"{chapter} failed in cell {error.exec_count}: {cause}") from error
    except RuntimeError as error:  # nbclient's DeadKernelError, or a kernel that never started
        raise errors.VflError(f"{chapter} stopped ({error}); it may be out of memory") from error
    except KeyboardInterrupt:
        # The abandoned cell may find its kernel gone, which asyncio would report with a traceback.
        logging.getLogger("asyncio").setLevel(logging.CRITICAL)
        raise
    for part in (notebook, *notebook.cells):  # times and paths of this machine
        part.metadata.pop("papermill", None)
        part.metadata.pop("execution", None)
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs = join_streams(cell.outputs)
    return notebook


def join_streams(outputs: list[NotebookNode]) -> list[NotebookNode]:
    """The kernel cuts printed text wherever its timer falls, so join neighbouring pieces.

    myst-nb would join all that a cell prints, and so part a heading from what follows it.
    """
    joined: list[NotebookNode] = []
    for output in outputs:
        if output.output_type == "stream" and joined and joined[-1].get("name") == output.name:
            joined[-1].text += output.text
        else:
            joined.append(output)
    return joined


def warnings_of(notebook: NotebookNode) -> str:
    """Return what our own code wrote to standard error while the chapter ran."""
    outputs = (output for cell in notebook.cells for output in cell.get("outputs", ()))
    return "".join(output.text for output in outputs if output.get("name") == "stderr")


def _json_safe(value: Any) -> Any:
    """Spell infinity as text, which `start` reads back; JSON has no such number."""
    if isinstance(value, list | tuple):
        return [_json_safe(item) for item in value]
    return "inf" if value == math.inf else value
