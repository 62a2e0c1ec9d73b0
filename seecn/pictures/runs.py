"""The figures of one run."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from seecn.pictures import network, series, work
from seecn.pictures.columns import choose, refusal
from seecn.pictures.degrees import degree_panel
from seecn.pictures.style import Panel
from seecn.results import layout
from seecn.results.result import Result

_PIECE = 1 << 22  # edges read at a time


def curves(result: Result, columns: str | Sequence[str] | None = None, log: bool = False) -> list[Panel]:
    found = series.Curves(result.scenario, result.series, log=log)
    return found.panels(None if columns is None else choose(columns, found.families, result))


def degrees(result: Result, time: Sequence[float] | None = None) -> list[Panel]:
    return [
        degree_panel(distribution, name, f" at time {when:g}")
        for when in time or network.all_times(result)[-1:]
        for name, distribution in _distributions(result, when).items()
    ]


def _distributions(result: Result, time: float) -> dict[str, np.ndarray]:
    """A piece at a time, as the network may be larger than this machine's memory."""
    edges = result._group("edges", time)
    nodes, ends = len(layout.columns(result._group("nodes", time))["node"]), layout.columns(edges)
    kinds = (
        {"in-degree": ["target"], "out-degree": ["source"]}
        if edges.attrs["directed"]
        else {"degree": ["source", "target"]}
    )
    found = {}
    for name, keys in kinds.items():
        degree = np.zeros(nodes, np.int32)
        for key in keys:
            for start in range(0, len(ends[key]), _PIECE):
                np.add.at(degree, ends[key][start : start + _PIECE], np.int32(1))
        found[name] = np.zeros(degree.max(initial=0) + 1, np.int64)
        np.add.at(found[name], degree, 1)
    return found


def timings(result: Result) -> list[Panel]:
    return work.panels(result.provenance["segments"])


def picture(result: Result, time: Sequence[float] | None = None, colour: str | None = None) -> list[Panel]:
    return network.Drawing(result, time or network.all_times(result)[-1:], colour).panels()


def snapshots(result: Result, colour: str | None = None) -> list[Panel]:
    """Up to six, spread over the run."""
    times = network.all_times(result)
    if len(times) < 2 and network.fits(result):
        raise refusal(result, network.NO_SNAPSHOTS)
    return picture(
        result, [times[i] for i in np.unique(np.linspace(0, len(times) - 1, 6).round().astype(int))], colour
    )
