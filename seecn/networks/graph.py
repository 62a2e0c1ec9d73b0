"""A whole network held as arrays: what readers return and what analysis takes."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np


@dataclass(frozen=True)
class Column:
    """A categorical attribute: item i has the value `values[codes[i]]`, or none if its code is -1."""

    values: tuple[str, ...]
    codes: np.ndarray


@dataclass
class Graph:
    """A simple graph: no self-loops, and each edge once (each arrow once if directed)."""

    labels: np.ndarray  # int64 if every label is a plainly written integer, else str objects
    source: np.ndarray  # int32 positions in `labels`
    target: np.ndarray
    directed: bool = False
    node_columns: dict[str, Column] = field(default_factory=dict)
    edge_columns: dict[str, Column] = field(default_factory=dict)
    self_loops_dropped: int = 0  # nodes that had a loop
    notes: list[str] = field(default_factory=list)  # what was dropped, merged or not used
    files: list[Path] = field(default_factory=list)  # what was read

    @property
    def nodes(self) -> int:
        return len(self.labels)

    @property
    def edges(self) -> int:
        return len(self.source)
