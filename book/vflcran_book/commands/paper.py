"""`vflcran paper`: compute or resume the studies that are stored with the book."""

import argparse
import sys
from pathlib import Path
from typing import Any

from vflcran_lib._support.paths import book_dir
from vflcran_lib.cli.options import add_work_options
from vflcran_lib.settings import Settings

from .book import GOLDEN, publish


def add_parser(subparsers: Any) -> None:
    """Add the command."""
    parser = subparsers.add_parser(
        "paper",
        help="compute or resume every stored study",
        description="Compute what is missing of the book's studies, trial by trial. In the "
        "project's top folder, then refresh the README's tally and nbval's references.",
    )
    add = parser.add_argument
    add("studies", nargs="*", metavar="STUDY", help="only these (all)")
    add("--list", action="store_true", help="only say what each study is, and how much is stored")
    add("--trials", metavar="N", help="stop after the first N trials")
    add("--store", metavar="DIR", help="keeps the results (the book's results folder)")
    add_work_options(parser)
    add("--dry-run", action="store_true", help="only say how long it will take")
    add("--no-refresh", action="store_true", help="leave the tally and the references alone")
    parser.set_defaults(handler=_handle)


def _handle(arguments: argparse.Namespace) -> None:
    from vflcran_lib.experiments.sweeps import Plan

    from ..studies import STUDIES, open_store, study

    chosen, store = [study(n) for n in arguments.studies or STUDIES], open_store(arguments.store)
    if arguments.list:
        for one in chosen:
            done = max((rows["trial"].nunique() for rows in one.tables(store).values()), default=0)
            print(f"{one.name:<28}{done:3} of {one.settings.trials:<3} trials  {one.about}")
        return
    if arguments.trials is not None:
        limit = Settings.check("trials", arguments.trials)
        chosen = [one.replace(trials=min(limit, one.settings.trials)) for one in chosen]
    plan = Plan(chosen, store, workers=arguments.workers, scheduler=arguments.scheduler)
    print(plan.describe(), flush=True)
    if arguments.dry_run:
        return
    try:
        plan.run(progress=True, by_name=True)
    except KeyboardInterrupt:
        print("The same command resumes.", file=sys.stderr)
        raise
    at_home = book_dir().parent == Path.cwd() and GOLDEN.is_dir()
    if at_home and not (arguments.store or arguments.no_refresh):
        publish((), min(plan.workers, 61), references=True, tally=True)
