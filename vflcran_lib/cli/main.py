"""The entry point: parses the command line and turns expected failures into one line."""

import argparse
import io
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NoReturn

from .. import __version__
from ..errors import VflError
from . import simulate, sweep


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"vflcran: error: {message} (see `{self.prog} --help`)\n")


def build_parser() -> argparse.ArgumentParser:
    """Return the parser of every command."""
    from vflcran_book.commands import book, claims, paper, run  # they import this package

    parser = _Parser(
        prog="vflcran",
        description="Vertical federated learning over Cloud-RAN: simulate it, or rerun the book.",
        epilog="`vflcran COMMAND --help` describes a command.",
    )
    parser.add_argument("--version", action="version", version=f"vflcran {__version__}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND")
    for command in (simulate, run, sweep, claims, book, paper):
        command.add_parser(subparsers)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # σ² must not crash an ASCII terminal
    with _warnings_in_one_line():
        return _run(argv)


@contextmanager
def _warnings_in_one_line() -> Iterator[None]:
    before = warnings.formatwarning
    warnings.formatwarning = lambda message, *_, **__: f"vflcran: warning: {message}\n"
    try:
        yield
    finally:
        warnings.formatwarning = before


def _run(argv: Sequence[str] | None) -> int:
    try:
        parser = build_parser()
        arguments = parser.parse_args(argv)
        if "handler" not in arguments:
            parser.print_help()
            return 0
        status = arguments.handler(arguments)
        sys.stdout.flush()
        return status or 0
    except KeyboardInterrupt:
        print("vflcran: interrupted", file=sys.stderr)
        return 130
    except BrokenPipeError:
        # The reader has gone, as `head` does. Python's last flush must not fail again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except VflError as error:
        return _fail(str(error))
    except OSError as error:
        return _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    except MemoryError as error:  # NumPy's tells the array's size
        return _fail(f"out of memory: {str(error) or 'an allocation failed'}; use smaller sizes")


def _fail(message: str) -> int:
    print("vflcran: error:", *message.splitlines(), file=sys.stderr)
    return 2
