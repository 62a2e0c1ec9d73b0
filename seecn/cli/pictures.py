"""seecn plot, seecn report."""

from __future__ import annotations

from typing import Any


def register(commands: Any) -> None:
    pass
