"""Replacement: a node leaves, and a newcomer with fresh properties and edges takes its place."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from seecn.kernels.jds import DROP
from seecn.kernels.random import stream
from seecn.operators.generator import Generator
from seecn.operators.progression import Progression
from seecn.operators.rules import NodeRule
from seecn.operators.schema import Schema
from seecn.operators.world import World


class Replacement(Progression):
    """Nodes leave as they would progress; a rule's effect holds what it sets on the newcomer."""

    def __init__(self, schema: Schema, rules: Sequence[NodeRule], dt: float) -> None:
        super().__init__(schema, rules, dt)
        self.generator = Generator(schema)

    def step(self, world: World, step: int) -> None:
        begin = world.n_pending
        super().step(world, step)
        rows, effects = world.pending[begin : world.n_pending, :2].astype(np.int64).T.copy()
        if not world.comm.any(len(rows) > 0):
            return
        mask, value = world.effects[effects, 0], world.effects[effects, 1]
        newcomers = world.state[rows]
        for prior in world.schema.priors:
            # What the rule sets comes first, since a later prior may depend on it.
            newcomers = ((newcomers & ~mask) | value).astype(world.state.dtype)
            prior.draw(newcomers, rows + world.shard.first, stream(self.key, "priors"), step)
            each = prior.property
            drawn = (mask >> each.shift) & each.mask == 0
            world.change(rows[drawn], world.schema.value_effect(each.name) + each.codes(newcomers[drawn]))
        world.renewals.append(lambda: self._renew(world, rows, step))

    def _renew(self, world: World, rows: np.ndarray, step: int) -> None:
        drops = world.shard.read(rows)
        drops[:, 0] |= DROP
        fresh = self.generator.around(world, rows, stream(self.key, "edges"), step)
        world.shard.rewire(np.concatenate([drops, fresh]))
        for watcher in world.watchers:
            watcher.restart(world, rows, step)
