"""Proposing events along edges, and taking them to the far ends' owners."""

from __future__ import annotations

import numpy as np

from seecn.kernels import contacts
from seecn.operators.rules import watched
from seecn.operators.world import World


class Proposals:
    """Each edge of a node is proposed with probability bound[the node's read state]."""

    def __init__(self, bound: np.ndarray) -> None:
        self.watch = watched(bound > 0)
        with np.errstate(divide="ignore", over="ignore"):
            self.spacing = np.where(bound > 0, np.clip(-1 / np.log1p(-bound), 1e-30, 1e30), 0).astype(
                np.float32
            )

    def draw(self, world: World, key: int, step: int, block: int) -> tuple[np.ndarray, int, int | None]:
        """Collective. A bounded round of contacts for this rank's nodes, and their number.

        Start with `block` 0; the last value is the next round's, or None after the last.
        """
        shard, n = world.shard, 0
        while block != contacts.DONE:
            n, block = contacts.propose(
                world.state, shard.rows, world.present, self.watch, self.spacing,
                shard.pool, shard.slices, shard.degree, shard.first, shard.shift, shard.code_bits,
                key, step, block, world.contacts,
            )  # fmt: skip
            if n or block == contacts.DONE:
                break
            world.contacts = np.empty((2 * len(world.contacts), 3), np.uint32)  # one batch did not fit
        queue, n, more = shard.route(world.contacts, n, block != contacts.DONE)
        return queue, n, block if more else None
