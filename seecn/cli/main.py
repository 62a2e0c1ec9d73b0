"""Parsing the command line, starting ranks, and turning failures into messages and exit statuses."""

from __future__ import annotations

import argparse
import logging
import os
import shutil
import sys
from collections.abc import Sequence
from typing import NoReturn

from seecn.cli import campaigns, cluster, pictures, results, runs, scenarios, studies
from seecn.errors import InputError
from seecn.partition import failure, launch
from seecn.partition.comm import world
from seecn.progress import TERMINAL
from seecn.spawn import needed
from seecn.version import __version__

MODULES = (runs, campaigns, results, pictures, scenarios, studies, cluster)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see `{self.prog} --help`)")


def parser() -> argparse.ArgumentParser:
    top = _Parser(
        prog="seecn",
        description="Simulate epidemics on very large, changing, hierarchical contact networks.",
        epilog="To begin: seecn run sir -o sir.h5 && seecn plot sir.h5 -o sir.png",
    )
    top.add_argument("--version", action="version", version=f"seecn {__version__}")
    commands = top.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in MODULES:
        module.register(commands)
    return top


def _start_ranks(ranks: int, words: Sequence[str]) -> NoReturn:
    """Become the launcher, so that signals and the exit status pass straight through."""
    if sys.stderr.isatty():
        os.environ[TERMINAL] = str(shutil.get_terminal_size().columns)
    command = [*launch.launcher(ranks), sys.executable, "-P", "-m", "seecn", *words]
    os.execvp(command[0], command)


def _dispatch(words: Sequence[str]) -> int:
    """A command has a `handler`, which rank 0 alone runs unless the command is `collective`."""
    arguments = parser().parse_args(words)
    if needed(getattr(arguments, "ranks", None)):
        _start_ranks(arguments.ranks, words)
    if getattr(arguments, "collective", False):
        return arguments.handler(arguments) or 0
    return world().on_root(lambda: arguments.handler(arguments)) or 0


def _complain(error: Exception) -> None:
    print(f"seecn: error: {error}", file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv) or ["--help"]
    try:
        failure.guard()
    except launch.LaunchError as error:
        _complain(error)
        return 2
    log = logging.getLogger("seecn")
    log.handlers, log.propagate = [logging.StreamHandler(sys.stderr)], False
    log.setLevel(logging.INFO if world().rank == 0 else logging.ERROR)
    try:
        status = _dispatch(words)
        sys.stdout.flush()
        return status
    except BrokenPipeError:  # such as `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except (InputError, launch.LaunchError, OSError, MemoryError) as error:
        status, caught = 1 if isinstance(error, OSError | MemoryError) else 2, error
        failure.fail(lambda: _complain(caught), status)
        return status
    except KeyboardInterrupt:
        failure.fail(lambda: print("seecn: interrupted", file=sys.stderr), 1)
        return 1
