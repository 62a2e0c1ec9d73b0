"""Bringing nodes and edges to rank 0 in the user's order, in pieces, and sending edges out again."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from seecn.operators.world import World

PIECE = 1 << 20  # nodes, or on average edges, that rank 0 holds at once


def _pieces(world: World, span: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The local (rows, indices) in each range of `span` indices."""
    shard = world.shard
    indices = world.recipe.indices(np.arange(shard.first, shard.first + shard.rows))
    rows = np.argsort(indices)
    indices = indices[rows]
    for start in range(0, world.recipe.nodes, span):
        low, high = np.searchsorted(indices, [start, start + span])
        yield rows[low:high], indices[low:high]


def node_values(world: World, values: np.ndarray) -> Iterator[np.ndarray]:
    """Collective. `values` (one item a local row) by index, on rank 0; empty pieces elsewhere."""
    for rows, indices in _pieces(world, PIECE):
        yield world.comm.gather(values[rows])[np.argsort(world.comm.gather(indices), kind="stable")]


def edges(world: World) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Collective. Sorted (source index, target index, code) of each edge once, on rank 0."""
    shard, recipe = world.shard, world.recipe
    code = (1 << shard.code_bits) - 1
    span = max(1, recipe.nodes * PIECE // max(world.comm.total(shard.sides) // 2, PIECE))
    for rows, indices in _pieces(world, span):
        entries = shard.read(rows)[:, 1]
        near, far = np.repeat(indices, shard.degree[rows]), recipe.indices(entries >> shard.shift)
        once = np.flatnonzero((entries & shard.inward) == 0 if shard.directed else near < far)
        packed = world.comm.gather(near[once] << 32 | far[once] << shard.code_bits | entries[once] & code)
        packed.sort()
        low = packed.astype(np.uint32)
        yield (packed >> 32).astype(np.int32), (low >> shard.code_bits).astype(np.int32), low & code


def all_edges(world: World) -> tuple[np.ndarray, np.ndarray]:
    """Collective. The whole network's (source, target) on rank 0, for measures that need it in one place."""
    source, target, _ = zip(*edges(world), strict=True)
    return np.concatenate(source), np.concatenate(target)


def add_edges(world: World, source: np.ndarray, target: np.ndarray, codes: np.ndarray) -> None:
    """Collective. Store edges, given by index, that any rank has."""
    shard, numbers = world.shard, world.recipe.numbers
    queue = np.empty((len(source), 2), np.uint32)
    queue[:, 0], queue[:, 1] = numbers(source), numbers(target) << shard.shift | codes
    shard.rewire(shard.deliver(queue))
