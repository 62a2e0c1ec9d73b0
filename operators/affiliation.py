"""Affiliation: on a directed network, each node keeps its best out-neighbours and redraws the rest.

Out-degrees never change. A head's score reaches the tails on other ranks along the arrows between
them, so no rank holds more than its own share, unless the measure or `components` gathers it.
"""

from __future__ import annotations

import logging
from collections.abc import Callable

import numpy as np

from seecn.kernels import affiliation
from seecn.kernels.random import stream
from seecn.operators.assign import Scores
from seecn.operators.base import Operator
from seecn.operators.edits import Birth, Break
from seecn.operators.schema import Schema
from seecn.operators.world import World
from seecn.partition.mailbox import Buffers

log = logging.getLogger("seecn")

TRIES = 100  # draws in one step that may look for a connected network
Components = Callable[[np.ndarray, np.ndarray], int]  # collective: how many, from each rank's tails and heads


class Affiliation(Operator):
    """`by` is "degree" (the in-degree), "random", or scores below 2^31.

    With `components`, a step is redrawn until the network is connected. If `TRIES` draws fail, it
    takes the first with the fewest components, or none if each has more than the network had.
    """

    def __init__(self, schema: Schema, keep: int, by: str | Scores, components: Components | None) -> None:
        self.keep, self.by, self.components = keep, by, components
        cumulative = np.cumsum(schema.edge_prior)
        self.cumulative_prior = cumulative / cumulative[-1]
        self.buffers, self.warned = Buffers(), False

    def step(self, world: World, step: int) -> None:
        shard, take = world.shard, self.buffers.take
        starts, arrows, worth = self._arrows(world)
        after = take("after", len(arrows), 1)[:, 0]
        drops, births = (take(name, len(arrows), 2) for name in ("drops", "births"))

        def draw(attempt: int) -> int:
            return affiliation.reaffiliate(
                starts, arrows, worth, self.keep, world.recipe.nodes, shard.first, shard.shift,
                self.cumulative_prior, stream(self.key, attempt), step, after, drops, births,
            )  # fmt: skip

        n = draw(0)
        if self.components:
            tails = np.repeat(np.arange(shard.first, shard.first + shard.rows), np.diff(starts))
            counts = [self.components(tails, after >> shard.shift)]
            while counts[-1] > 1 and len(counts) < TRIES:
                draw(len(counts))
                counts.append(self.components(tails, after >> shard.shift))
            if counts[-1] > 1:
                self._warn(world, step)
                if min(counts) > self.components(tails, arrows >> shard.shift):
                    return
                draw(counts.index(min(counts)))
        world.edit_edges(Break(drops[:n]), Birth(iter([(births[:n], None)])))

    def _arrows(self, world: World) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Collective. This rank's outgoing arrows in compressed rows, and the scores of their heads."""
        shard, take = world.shard, self.buffers.take
        starts = np.empty(shard.rows + 1, np.int64)
        arrows, remote = take("arrows", shard.sides + 1, 1)[:, 0], take("remote", shard.sides, 3)
        n = affiliation.split_sides(
            shard.pool, shard.slices, shard.degree, shard.first, shard.code_bits, starts, arrows, remote
        )
        arrows, worth = arrows[: starts[-1]], take("worth", starts[-1], 1)[:, 0]
        if self.by == "random":
            worth[:] = 0
            return starts, arrows, worth
        scores = self.by(world) if callable(self.by) else shard.degree[: shard.rows] - np.diff(starts)
        scores = scores.astype(np.uint32)
        remote[:n, 2] = scores[(remote[:n, 1] >> shard.shift) - shard.first]
        remote, n, _ = shard.route(remote, n)
        affiliation.score_arrows(starts, arrows, scores, remote[:n], shard.first, shard.shift, worth)
        return starts, arrows, worth

    def _warn(self, world: World, step: int) -> None:
        if not self.warned and world.comm.rank == 0:
            log.warning(
                "affiliation: none of %d draws in step %d gave a connected network; such a step takes "
                "the draw with the fewest components, unless that has more than the network had",
                TRIES,
                step,
            )
        self.warned = True
