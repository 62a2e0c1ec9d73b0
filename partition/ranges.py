"""Contiguous ranges of nodes with equal expected numbers of edges."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

SNAP = 0.02  # how far a boundary may move to reach a community's edge, as a share of a rank's load


def balanced_bounds(
    starts: np.ndarray, degrees: np.ndarray, ranks: int, communities: Sequence[np.ndarray] = ()
) -> np.ndarray:
    """Where each rank's range starts, and then the number of nodes.

    Nodes starts[i] .. starts[i + 1] - 1 have expected degree degrees[i]. `communities` holds the
    starts of the groups of each level, coarsest first: a cut between groups severs fewer edges.
    """
    if ranks == 1:
        return np.array([0, starts[-1]], np.int64)
    # A node without edges still counts a little, so that such nodes are shared out too.
    load = np.concatenate([[0.0], np.cumsum(np.diff(starts) * (degrees + 1e-3))])
    wanted = np.linspace(0.0, load[-1], ranks + 1)
    bounds = np.rint(np.interp(wanted, load, starts)).astype(np.int64)
    for groups in reversed(communities):
        at = np.interp(groups, starts, load)
        nearest = np.rint(np.interp(wanted, at, np.arange(len(groups)))).astype(np.int64)
        bounds = np.where(np.abs(at[nearest] - wanted) <= SNAP * load[-1] / ranks, groups[nearest], bounds)
    bounds[0], bounds[-1] = 0, starts[-1]
    return np.maximum.accumulate(bounds)


def spread(starts: np.ndarray, values: np.ndarray, first: int, end: int) -> np.ndarray:
    """values[i] for each node of first .. end - 1, where i is the node's range in `starts`."""
    return np.repeat(values, np.diff(np.clip(starts, first, end)))
