"""A run's result, read from its file as it is asked for."""

from __future__ import annotations

import functools
import math
import numbers
from collections.abc import Iterator
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

import h5py
import numpy as np

from seecn.errors import InputError, suggest
from seecn.networks.graph import Column, Graph
from seecn.results import describe, layout
from seecn.results.export import write_csv

if TYPE_CHECKING:
    import pandas as pd

Columns = dict[str, np.ndarray]
TABLES = ("series", "nodes", "edges", "transmissions", "events")
_NODE_COLUMNS = {
    "edges": ("source", "target"),
    "transmissions": ("source", "target"),
    "events": ("node", "other"),
}
_PIECE = 1 << 18


def _categories(dataset: h5py.Dataset) -> np.ndarray:
    return np.atleast_1d(dataset.attrs["categories"]).astype(object)


def _read(dataset: h5py.Dataset, rows: slice) -> np.ndarray:
    values = (dataset.asstr() if dataset.dtype == object else dataset)[rows]
    return _categories(dataset)[values] if "categories" in dataset.attrs else values


class Result:
    """Tables are dicts of numpy arrays, with the columns that `seecn export` gives."""

    def __init__(self, file: h5py.File, path: Path | None = None) -> None:
        self._file, self.path = file, path
        self.status: str = file.attrs["status"]  # "complete", "stopped", or "running" for a checkpoint
        self.scenario: dict[str, Any] = layout.get_json(file["provenance"], "scenario")
        self.provenance: dict[str, Any] = layout.get_json(file["provenance"], "record")
        self.series: Columns = self.table("series")

    def __repr__(self) -> str:
        return f"<seecn.Result {self.path or 'in memory'}: {self.status}, time {self.series['time'][-1]:g}>"

    @functools.cached_property
    def nodes(self) -> Columns:
        return self.table("nodes")

    @functools.cached_property
    def edges(self) -> Columns:
        return self.table("edges")

    @functools.cached_property
    def transmissions(self) -> Columns:
        return self.table("transmissions")

    @property
    def snapshots(self) -> list[float]:
        """The times for which `table` and `graph` have nodes and edges, besides the end."""
        return sorted(float(group.attrs["time"]) for group in self._file.get("snapshots", {}).values())

    def table(self, name: str, time: float | None = None) -> Columns:
        return next(self._pieces(name, time, None))

    def to_pandas(self, table: str = "series", time: float | None = None) -> pd.DataFrame:
        import pandas as pd

        return pd.DataFrame(self.table(table, time))

    def graph(self, time: float | None = None) -> Graph:
        """The network at the end or at a snapshot. It converts to networkx, igraph and scipy."""
        groups = [self._group(name, time) for name in ("nodes", "edges")]
        nodes, edges = (layout.columns(group) for group in groups)
        labels, source, target = (
            _read(nodes.pop("node"), slice(None)),
            edges.pop("source")[:],
            edges.pop("target")[:],
        )
        node_columns, edge_columns = (
            {
                name: Column(tuple(_categories(codes)), codes[:].astype(np.int32))
                for name, codes in table.items()
            }
            for table in (nodes, edges)
        )
        return Graph(labels, source, target, bool(groups[1].attrs["directed"]), node_columns, edge_columns)

    def export(
        self, stream: IO[str], table: str = "series", time: float | None = None, spreadsheet: bool = False
    ) -> None:
        """Write a table as CSV, a piece at a time."""
        write_csv(self._pieces(table, time, _PIECE), stream, spreadsheet)

    def summary(self) -> str:
        """The final counts, and the time that each phase took."""
        return describe.summary(self)

    def info(self) -> str:
        """What made this result."""
        return describe.info(self, dict(self._file.attrs))

    def _group(self, name: str, time: float | None) -> h5py.Group:
        where = self.path or "the result"
        if name not in TABLES:
            raise InputError(f"{where}: unknown table {name!r}: {suggest(name, TABLES)}")
        if time is not None and name not in ("nodes", "edges"):
            raise InputError(f"{where}: only nodes and edges have snapshots: leave out the time for {name}")
        if name not in self._file:
            raise InputError(f"{where}: {name} were not recorded: run again with --set output.{name}=true")
        if time is not None and not (isinstance(time, numbers.Real) and 0 <= time < math.inf):
            raise InputError(f"{where}: time = {time!r}: give a number, 0 or more")
        step = None if time is None else math.ceil(time / self.scenario["run"]["dt"] - 1e-9)
        if step is None or step == len(self.series["time"]) - 1:
            return self._file[name]
        if f"snapshots/{step}" in self._file:
            return self._file[f"snapshots/{step}/{name}"]
        times = ", ".join(f"{each:g}" for each in [*self.snapshots, self.series["time"][-1]])
        raise InputError(
            f"{where}: no snapshot at time {time:g}: choose from {times}, or add it to output.snapshots"
        )

    def _pieces(self, name: str, time: float | None, size: int | None) -> Iterator[Columns]:
        columns = layout.columns(self._group(name, time))
        rows = max(len(next(iter(columns.values()))), 1)
        own_labels = name in _NODE_COLUMNS and self.scenario["network"]["recipe"] in ("file", "graph")
        labels = _read(self._file["nodes/node"], slice(None)) if own_labels else None
        for start in range(0, rows, size or rows):
            piece = {
                key: _read(dataset, slice(start, start + (size or rows))) for key, dataset in columns.items()
            }
            for key in piece.keys() & _NODE_COLUMNS.get(name, ()):
                nodes = piece[key]
                piece[key] = nodes.astype(np.int64) if labels is None else labels[nodes]
                if (nodes < 0).any():  # an event that involves one node has no other
                    piece[key] = np.where(nodes < 0, None, piece[key])  # type: ignore[call-overload]
            yield piece
