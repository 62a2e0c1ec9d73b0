"""Update queues: splitting them by owner, and sorting them by row.

A queue is a uint32 array with one update a row. Column 0 names the node that the update is for.

Sides of edges are radix-sorted as they are posted, into buckets of rows. A bucket is a chain of
pages, so nothing has to be counted first, and edges are posted while they are still in cache.

    sides    uint64 (DROP | local row) << 32 | entry, in pages of `PAGE`
    chain    the page that follows each page; bucket b begins with page b
    cursors  where each bucket's next side goes; the last, extra one counts the pages in use
"""

from __future__ import annotations

import numpy as np
from numba import int64, uint64

from seecn.kernels.jds import DROP, NODE, mirror
from seecn.kernels.jit import borrowing, inline, kernel
from seecn.kernels.lanes import prefetch

PAGE_BITS = 9
PAGE = 1 << PAGE_BITS


@inline
def is_local(node: int, first: int, rows: int) -> bool:
    return uint64(node - first) < uint64(rows)


@borrowing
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
    return int64(kept)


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


@borrowing
def _append(
    sides: np.ndarray, chain: np.ndarray, cursors: np.ndarray, bucket_bits: int, row: int, entry: int
) -> None:
    bucket = uint64((row & NODE) >> bucket_bits)
    at = cursors[bucket]
    sides[uint64(at)] = row << 32 | entry
    at += 1
    if at & (PAGE - 1) == 0:
        chain[uint64((at - 1) >> PAGE_BITS)] = cursors[-1]
        at = cursors[-1] << PAGE_BITS
        cursors[-1] += 1
    cursors[bucket] = at
    prefetch(sides, at + 16)


@kernel
def post_sides(
    queue: np.ndarray, first: int, bucket_bits: int, sides: np.ndarray, chain: np.ndarray, cursors: np.ndarray
) -> None:
    """Sort the sides in `queue`, all of local rows, into their buckets."""
    flat = queue.reshape(-1)
    for i in range(uint64(len(queue))):
        row, entry = int64(flat[uint64(2) * i]), int64(flat[uint64(2) * i + uint64(1)])
        _append(sides, chain, cursors, bucket_bits, row - first, entry)


@kernel
def mirror_sides(
    edges: np.ndarray,
    first: int,
    rows: int,
    shift: int,
    code_bits: int,
    local: np.ndarray,
    remote: np.ndarray,
) -> int:
    """Queue the far side of each edge in `local` or `remote`. Returns how many are local."""
    queued = edges.reshape(-1).view(np.uint64)  # a whole side in one load or store
    here, there = local.reshape(-1).view(np.uint64), remote.reshape(-1).view(np.uint64)
    kept = uint64(0)
    for i in range(uint64(len(queued))):
        near, entry = int64(queued[i] & uint64(0xFFFFFFFF)), int64(queued[i] >> uint64(32))
        side = (entry >> shift) | (near & DROP) | mirror(near & NODE, entry, shift, code_bits) << 32
        here[kept] = there[i - kept] = side
        kept += uint64(is_local(entry >> shift, first, rows))
    return int64(kept)
