"""Update queues: splitting them by owner, and sorting them by row.

A queue is a uint32 array with one update a row. Column 0 names the node that the update is for.
"""

from __future__ import annotations

import numpy as np
from numba import uint64

from seecn.kernels.jds import DROP, NODE, mirror
from seecn.kernels.jit import inline, kernel


@inline
def is_local(node: int, first: int, rows: int) -> bool:
    return uint64(node - first) < uint64(rows)


@inline
def owner(bounds: np.ndarray, node: int) -> int:
    """The last rank whose range starts at or before `node`; the search has no data-dependent branch."""
    rank, span = 0, len(bounds) - 1
    while span > 1:
        half = span >> 1
        rank += half * (bounds[uint64(rank + half)] <= node)
        span -= half
    return rank


@kernel
def split_remote(queue: np.ndarray, first: int, rows: int, remote: np.ndarray) -> int:
    """Move other ranks' updates to `remote` and close the gaps. Returns how many stay."""
    kept = sent = uint64(0)
    for i in range(len(queue)):
        local = uint64(is_local(queue[i, 0] & NODE, first, rows))
        for column in range(queue.shape[1]):
            queue[kept, column] = remote[sent, column] = queue[i, column]
        kept += local
        sent += uint64(1) - local
    return np.int64(kept)


@kernel
def mirror_remote(
    edges: np.ndarray, first: int, rows: int, shift: int, code_bits: int, remote: np.ndarray
) -> int:
    """Queue the far side of each edge whose far end is another rank's. Returns how many."""
    sent = uint64(0)
    for i in range(len(edges)):
        near, entry = np.int64(edges[i, 0]), np.int64(edges[i, 1])
        remote[sent, 0] = (entry >> shift) | (near & DROP)
        remote[sent, 1] = mirror(near & NODE, entry, shift, code_bits)
        sent += uint64(not is_local(entry >> shift, first, rows))
    return np.int64(sent)


@kernel
def group_by_owner(queue: np.ndarray, bounds: np.ndarray, out: np.ndarray) -> np.ndarray:
    """Counting sort into one queue for each rank. Returns their lengths."""
    counts = np.zeros(len(bounds) - 1, np.int64)
    for i in range(len(queue)):
        counts[uint64(owner(bounds, queue[i, 0] & NODE))] += 1
    cursor = np.zeros(len(counts), np.uint64)
    for rank in range(1, len(counts)):
        cursor[rank] = cursor[rank - 1] + uint64(counts[rank - 1])
    for i in range(len(queue)):
        rank = uint64(owner(bounds, queue[i, 0] & NODE))
        at = cursor[rank]
        cursor[rank] = at + uint64(1)
        for column in range(queue.shape[1]):
            out[at, column] = queue[i, column]
    return counts


@kernel
def sort_sides(
    edges: np.ndarray,
    received: np.ndarray,
    first: int,
    rows: int,
    shift: int,
    code_bits: int,
    bucket_bits: int,
    sides: np.ndarray,
) -> np.ndarray:
    """Radix pass over the local sides of `edges` and the `received` ones, by bucket of rows.

    A side is (DROP | local row) << 32 | entry. Returns where each bucket starts in `sides`.
    """
    buckets = (rows >> bucket_bits) + 1
    # Far sides on other ranks go to one extra bucket, which is cheaper than a branch.
    cursor = np.zeros(buckets + 2, np.uint64)
    spill = uint64(buckets)
    bits, one = uint64(bucket_bits), uint64(1)
    for i in range(len(edges)):
        cursor[(uint64((edges[i, 0] & NODE) - first) >> bits) + one] += one
        far = uint64((np.int64(edges[i, 1]) >> shift) - first)
        cursor[(far >> bits if far < uint64(rows) else spill) + one] += one
    for i in range(len(received)):
        cursor[(uint64((received[i, 0] & NODE) - first) >> bits) + one] += one
    starts = np.zeros(buckets + 1, np.int64)
    for bucket in range(1, buckets + 1):
        cursor[bucket] += cursor[bucket - 1]
        starts[bucket] = cursor[bucket]
    for i in range(len(edges)):
        near, entry = np.int64(edges[i, 0]), np.int64(edges[i, 1])
        _place(sides, cursor, uint64((near & NODE) - first) >> bits, near - first, entry)
        far = uint64((entry >> shift) - first)
        back = mirror(near & NODE, entry, shift, code_bits)
        _place(
            sides, cursor, far >> bits if far < uint64(rows) else spill, np.int64(far) | (near & DROP), back
        )
    for i in range(len(received)):
        near = np.int64(received[i, 0])
        _place(sides, cursor, uint64((near & NODE) - first) >> bits, near - first, np.int64(received[i, 1]))
    return starts


@inline
def _place(sides: np.ndarray, cursor: np.ndarray, bucket: np.uint64, row: int, entry: int) -> None:
    at = cursor[bucket]
    cursor[bucket] = at + uint64(1)
    sides[at] = uint64(row << 32 | entry)
