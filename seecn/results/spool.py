"""What a run records as it goes: snapshots, transmissions and events.

They wait in an unnamed file, not in memory, and are copied into each checkpoint.
"""

from __future__ import annotations

import os
import tempfile
from pathlib import Path

import h5py
import numpy as np

from seecn.results import layout
from seecn.results.sink import Sink

RECORDED = {"transmissions": "transmission", "events": "event"}  # table -> its dimension


def _copy_table(source: h5py.Group, parent: h5py.Group, name: str, dimension: str, finish: bool) -> None:
    """Column by column: HDF5's own copy would break the links to the dimension."""
    found = layout.columns(source)
    rows = len(next(iter(found.values())))
    table = layout.Table(parent, name, dimension, rows if finish else layout.CHUNK)
    table.group.attrs.update(source.attrs)
    for column, dataset in found.items():
        for start in range(0, max(rows, 1), 16 * layout.CHUNK):
            table.append({column: dataset[start : start + 16 * layout.CHUNK]})
        if "categories" in dataset.attrs:
            table.describe(column, dataset.attrs["categories"])
    if finish:
        table.finish()


def copy_records(source: h5py.Group, target: h5py.Group, finish: bool = True) -> None:
    """With `finish` the copies are tied to their dimensions, and can no longer grow."""
    for name, dimension in RECORDED.items():
        if name in source:
            _copy_table(source[name], target, name, dimension, finish)
    for step, snapshot in source.get("snapshots", {}).items():
        copy = target.create_group(f"snapshots/{step}")
        copy.attrs.update(snapshot.attrs)
        _copy_table(snapshot["nodes"], copy, "nodes", "node", finish)
        _copy_table(snapshot["edges"], copy, "edges", "edge", finish)


class Spool:
    """Rank 0's. It lies beside the output, because a cluster's temporary folder is often small."""

    def __init__(self, folder: Path | None) -> None:
        with tempfile.TemporaryFile(dir=folder) as unnamed:
            self.sink = Sink(os.dup(unnamed.fileno()), "r+")
        self.file = layout.create(self.sink, "spool")

    def append(
        self, records: dict[str, dict[str, np.ndarray]], categories: dict[str, dict[str, list[str]]]
    ) -> None:
        for name, values in records.items():
            table = layout.Table(self.file, name, RECORDED[name])
            table.append(values)
            for column, meaning in categories.get(name, {}).items():
                table.describe(column, meaning)

    def snapshot(self, step: int, time: float) -> h5py.Group:
        group = self.file.create_group(f"snapshots/{step}")
        group.attrs["time"] = time
        return group

    def close(self) -> None:
        self.file.close()
        self.sink.close()
