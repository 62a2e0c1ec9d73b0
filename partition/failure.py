"""Ending all ranks when one fails, with the message shown once."""

from __future__ import annotations

import functools
import sys
import time
from collections.abc import Callable
from typing import Any

from seecn.partition.comm import world

PATIENCE = 3.0  # seconds that rank 0 waits for the others to fail too; they wait three times as long


@functools.cache
def _channel() -> Any:
    return world().mpi.Dup() if world().size > 1 else None


def guard() -> None:
    """Collective. From now on an uncaught exception ends the job instead of hanging it."""
    if _channel() is not None and not hasattr(sys.excepthook, "guards_ranks"):
        previous = sys.excepthook

        def hook(*error: Any) -> None:
            fail(lambda: previous(*error), 1)

        hook.guards_ranks = True  # type: ignore[attr-defined]
        sys.excepthook = hook


def fail(show: Callable[[], object], status: int) -> None:
    """If all ranks fail, rank 0 shows the error and this returns; else this rank shows it and aborts."""
    comm = world()
    if comm.size > 1:
        everyone = _channel().Ibarrier()
        deadline = time.monotonic() + PATIENCE * (3 if comm.rank else 1)
        while not everyone.Test():
            if time.monotonic() > deadline:
                show()
                sys.stderr.flush()
                time.sleep(0.2)  # launchers drop output that is still on its way at an abort
                comm.mpi.Abort(status)
            time.sleep(0.005)
    if comm.rank == 0:
        show()
