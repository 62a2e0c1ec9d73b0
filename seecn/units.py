"""Quantities and lists of facts, as people read them."""

from __future__ import annotations

from collections.abc import Sequence


def in_units(size: float) -> str:
    unit, scale = ("TB", 1e12) if size >= 1e12 else ("GB", 1e9) if size >= 1e9 else ("MB", 1e6)
    return f"{size / scale:,.{0 if unit == 'MB' else 1}f} {unit}"


def aligned(rows: Sequence[tuple[str, object]]) -> str:
    width = max(len(name) for name, _ in rows)
    return "\n".join(f"  {name:{width}}  {value}" for name, value in rows)
