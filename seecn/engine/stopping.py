"""Turning signals into a request to stop, which a loop honours where it can checkpoint.

The request is local to the rank: a loop over several ranks agrees on it with a collective.
"""

from __future__ import annotations

import contextlib
import signal
import threading
import time
from collections.abc import Iterator

SIGNALS = (signal.SIGUSR1, signal.SIGTERM, signal.SIGINT)
ECHO = 1.0  # seconds within which a second SIGINT is the same key press, passed on by a launcher

_arrived: dict[int, float] = {}  # signal -> when it first came


def _note(number: int, _: object) -> None:
    first = _arrived.setdefault(number, time.monotonic())
    if number == signal.SIGINT and time.monotonic() - first > ECHO:
        raise KeyboardInterrupt


def requested() -> bool:
    """Whether this rank has had a signal since the outermost `listening` began."""
    return bool(_arrived)


@contextlib.contextmanager
def listening() -> Iterator[None]:
    """Catch SIGUSR1, SIGTERM and Ctrl-C; a second Ctrl-C interrupts. Nests, and is idle in other threads."""
    if threading.current_thread() is not threading.main_thread() or signal.getsignal(signal.SIGUSR1) is _note:
        yield
        return
    previous = {number: signal.signal(number, _note) for number in SIGNALS}
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
        _arrived.clear()
