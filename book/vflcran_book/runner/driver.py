"""Run the reader's file as a script. The browser's Python loads this, and none of the library."""

import io
import runpy
import traceback
from collections.abc import Callable
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

MAX_CHARACTERS = 50_000  # a loop that prints for ever must leave the page time to hear Stop

Row = tuple[str, float, float, float, float]


class Output(io.TextIOBase):
    """Passes printed text to `send`, up to a limit."""

    def __init__(self, send: Callable[[str], None]) -> None:
        self._send = send
        self._room = MAX_CHARACTERS

    def write(self, text: str) -> int:
        if self._room > 0:
            self._send(text[: self._room])
            self._room -= len(text)
            if self._room <= 0:
                self._send("\n[The rest of the output is not shown.]\n")
        return len(text)


def _line_of(error: BaseException, path: Path) -> int:
    """Return the innermost line of the reader's file that led to `error`, or 0."""
    if isinstance(error, SyntaxError) and error.filename == str(path):
        return error.lineno or 0
    frames = traceback.extract_tb(error.__traceback__)
    lines = [frame.lineno or 0 for frame in frames if frame.filename == str(path)]
    return lines[-1] if lines else 0


def _rows(results: list[Row]) -> list[Row]:
    try:
        return [
            (str(scheme), float(capacity), float(accuracy), float(uplink), float(downlink))
            for scheme, capacity, accuracy, uplink, downlink in results
        ]
    except (TypeError, ValueError):
        form = "scheme, capacity, accuracy, uplink noise, downlink noise"
        raise ValueError(f"to be drawn, each row of results must be ({form})") from None


def run(source: str, send: Callable[[str], None]) -> tuple[list[Row], str, int]:
    """Return the script's `results`, and the message and line of its error if it has one."""
    path = Path("minimal.py").resolve()
    path.write_text(source, encoding="utf-8")
    output = Output(send)
    try:
        with redirect_stdout(output), redirect_stderr(output):
            namespace = runpy.run_path(str(path), run_name="__main__")
        return _rows(namespace.get("results", [])), "", 0
    except BaseException as error:  # sys.exit too
        message = error.msg if isinstance(error, SyntaxError) else str(error)
        return [], f"{type(error).__name__}: {message}", _line_of(error, path)
