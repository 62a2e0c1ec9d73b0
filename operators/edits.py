"""Queued changes to edges, and applying them in as few passes over storage as will do.

In order: edges break, the rest are recoded, edges are born, and leavers' edges give way to newcomers'.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from seecn.kernels.jds import DROP
from seecn.operators.generator import Chunk
from seecn.operators.rules import NO_COLUMN
from seecn.partition.shard import NO_DECAY, Decay, Shard


@dataclass
class Break:
    drops: np.ndarray
    decay: Decay = NO_DECAY
    column: int = NO_COLUMN  # the series column that counts these edges


@dataclass
class Birth:
    chunks: Iterator[Chunk]
    columns: list[int] = field(default_factory=lambda: [NO_COLUMN])


@dataclass
class Renewal:
    rows: np.ndarray  # local rows that lose all their edges ...
    fresh: Callable[[], np.ndarray]  # ... and, once nodes have changed, get these


class Edits:
    """All methods are collective. Edges that are counted are added to the series `row`."""

    def __init__(self, shard: Shard, row: np.ndarray) -> None:
        self.shard, self.row = shard, row
        self.recodes: list[np.ndarray] = []
        self.breaks: list[Break] = []
        self.births: list[Birth] = []
        self.renewals: list[Renewal] = []

    def begin(self) -> None:
        """All that reads the nodes' old states. The last pass may be left staged for `finish`."""
        shard, breaks = self.shard, self.breaks
        self._bar_leavers()
        # A break that nobody counts shares its pass with the first new edges.
        held = breaks.pop() if breaks and breaks[-1].column == NO_COLUMN and not self.recodes else None
        for each in breaks:
            self._count(each.drops, each.decay, each.column)
        for updates in reversed(self.recodes):
            shard.recode(updates)
        for birth in self.births:
            if held and birth.columns != [NO_COLUMN]:
                shard.rewire(held.drops, held.decay)
                held = None
            for edges, columns in birth.chunks:
                if held:
                    shard.stage(edges, held.drops, decay=held.decay)
                    held = None
                elif birth.columns == [NO_COLUMN]:
                    shard.stage(edges)
                else:
                    for column in birth.columns:
                        self._count(edges if columns is None else edges[columns == column], NO_DECAY, column)
        if held:
            shard.stage(held.drops, decay=held.decay)
        self.recodes, self.breaks, self.births = [], [], []

    def finish(self) -> None:
        shard = self.shard
        barred = shard.mailbox.unbar()
        for renewal in self.renewals:
            if not barred:
                shard.flush()
            drops = shard.read(renewal.rows)
            drops[:, 0] |= DROP
            shard.amend(drops, renewal.fresh())
        shard.flush()
        self.renewals = []

    def _bar_leavers(self) -> None:
        """Edges born to a leaver would be dropped again. Kept out, one pass serves births and newcomers.

        That needs every rank to know the leavers, so it is done only while their list and its bitmap
        are small beside a rank's edges. The result is the same either way.
        """
        columns = {each.column for each in self.breaks}.union(*(birth.columns for birth in self.births))
        if len(self.renewals) == 1 and columns == {NO_COLUMN}:
            shard, rows = self.shard, self.renewals[0].rows
            leavers, sides = shard.comm.sum(np.array([len(rows), shard.sides]))
            nodes = int(shard.bounds[-1])
            if 32 * leavers + nodes / 4 < sides / shard.comm.size:
                shard.mailbox.bar(np.concatenate(shard.comm.allgather(rows + shard.first)), nodes)

    def _count(self, edges: np.ndarray, decay: Decay, column: int) -> None:
        shard = self.shard
        shard.flush()
        before = shard.sides
        shard.rewire(edges, decay)
        if column != NO_COLUMN:
            changed = shard.comm.total(abs(shard.sides - before)) // 2
            self.row[column] += changed if shard.comm.rank == 0 else 0
