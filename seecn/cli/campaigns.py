"""seecn sweep, seecn fit, seecn merge."""

from __future__ import annotations

from typing import Any


def register(commands: Any) -> None:
    pass
