"""A rank's part of a run: its nodes and edges, and the changes that operators have queued.

Operators only read and queue. `commit` applies the queues: after each operator in sequential
mode, or once a step in simultaneous mode.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from seecn.kernels import states
from seecn.kernels.lanes import LANES
from seecn.operators.generator import Chunk
from seecn.operators.recipe import Recipe
from seecn.operators.rules import NO_COLUMN
from seecn.operators.schema import Schema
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


class Watcher(Protocol):
    def notice(self, world: World, rows: np.ndarray, before: np.ndarray, step: int) -> None:
        """Some local rows, which had the states `before`, may have changed."""

    def restart(self, world: World, rows: np.ndarray, step: int) -> None:
        """Some local rows hold new nodes."""


class World:
    def __init__(self, schema: Schema, recipe: Recipe, shard: Shard, packed: np.ndarray) -> None:
        self.schema, self.recipe, self.shard, self.comm = schema, recipe, shard, shard.comm
        self.read_mask = schema.nodes.read_mask
        self.state = np.zeros(len(shard.degree), schema.nodes.dtype)
        self.state[: shard.rows] = packed
        self.present = np.zeros(len(self.state) // states.BLOCK + LANES, np.uint32)
        self.row = np.zeros(len(schema.columns), np.int64)  # this rank's counts; events add up over the run
        states.take_census(self.state, shard.rows, self.present, self.read_mask, schema.tallies, self.row)
        self.effects = schema.effect_table()
        self.pending = np.empty((3 * shard.rows + 1, 3), np.uint32)  # pages that are never used cost nothing
        self.n_pending = 0
        self.taken = np.zeros(shard.rows // 8 + 1, np.uint8)
        self.claims = np.empty(shard.rows + 1, np.uint32)
        self.contacts = np.empty((min(shard.rows * 8 + 64, 1 << 21), 3), np.uint32)
        self.watchers: list[Watcher] = []
        self.transmissions: list[np.ndarray] | None = None  # rows (step, source, target), if recorded
        self.rewires = False  # whether any of these four holds work
        self.recodes: list[np.ndarray] = []
        self.breaks: list[Break] = []
        self.births: list[Birth] = []
        self.renewals: list[Callable[[], None]] = []

    def reserve(self, changes: int) -> np.ndarray:
        """`pending`, with room for so many more changes."""
        if self.n_pending + changes > len(self.pending):
            grown = np.empty((2 * (self.n_pending + changes), 3), np.uint32)
            grown[: self.n_pending] = self.pending[: self.n_pending]
            self.pending = grown
        return self.pending

    def change(self, rows: np.ndarray, effects: np.ndarray | int) -> None:
        """Queue effects for local rows. Where two set one property of a node, the first queued wins."""
        queued = self.reserve(len(rows))[self.n_pending : self.n_pending + len(rows)]
        queued[:, 0], queued[:, 1] = rows, effects
        self.n_pending += len(rows)

    def edit_edges(self, *work: Break | Birth) -> None:
        """Queue changes to edges. All ranks queue the same kinds of work, even if it is empty."""
        self.rewires = True
        for item in work:
            self.breaks.append(item) if isinstance(item, Break) else self.births.append(item)

    def commit(self, step: int) -> None:
        """Collective. Edges change first, by the old states; then nodes; then newcomers get their edges."""
        if self.rewires:
            self._commit_edges()
        n = self.n_pending
        if n:
            if self.watchers:
                rows = self.pending[:n, 0].astype(np.int64)  # a repeat does no harm
                before = self.state[rows]
            self.n_pending = 0
            states.commit(
                self.state,
                self.present,
                self.read_mask,
                self.pending,
                n,
                self.effects,
                self.schema.tallies,
                self.row,
            )
            for watcher in self.watchers:
                watcher.notice(self, rows, before, step)
        while self.renewals:
            self.renewals.pop(0)()

    def _commit_edges(self) -> None:
        recodes, breaks, births = self.recodes, self.breaks, self.births
        self.rewires, self.recodes, self.breaks, self.births = False, [], [], []
        for updates in reversed(recodes):
            self.shard.recode(updates)
        # A break that nobody counts shares its pass over storage with the first new edges.
        held = breaks.pop() if breaks and breaks[-1].column == NO_COLUMN else None
        for each in breaks:
            self._rewire(each.drops, each.decay, each.column)
        for birth in births:
            for edges, columns in birth.chunks:
                if held and birth.columns == [NO_COLUMN]:
                    self.shard.mailbox.post(edges)
                    self.shard.rewire(held.drops, held.decay)
                else:
                    if held:
                        self.shard.rewire(held.drops, held.decay)
                    for column in birth.columns:
                        self._rewire(edges if columns is None else edges[columns == column], NO_DECAY, column)
                held = None
        if held:
            self.shard.rewire(held.drops, held.decay)

    def _rewire(self, edges: np.ndarray, decay: Decay, column: int) -> None:
        before = self.shard.sides
        self.shard.rewire(edges, decay)
        if column != NO_COLUMN:
            changed = self.comm.total(abs(self.shard.sides - before)) // 2
            self.row[column] += changed if self.comm.rank == 0 else 0
