"""The order of a campaign's runs, their division into shards, and the batches that teams get."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from seecn.campaigns.axes import Point, fingerprint
from seecn.campaigns.campaign import Campaign, texts
from seecn.campaigns.journal import Journal

TILE = 256  # points that take turns on one network; a worker keeps their models compiled
BATCH_SECONDS = 0.1
LARGEST_BATCH = 2000
Pair = tuple[int, int]  # point, replicate


class Batch(NamedTuple):
    runs: list[Pair]
    points: dict[int, Point]
    shared: bool  # whether points have networks in common


def _network_keys(campaign: Campaign) -> list[str]:
    """The varied keys that may change the network. A miss here costs time only."""
    data = campaign.document.data
    words = set(re.findall(r"\w+", " ".join(texts([data.get("network"), data.get("edges")]))))
    parameters = data.get("parameters", {})
    for _ in parameters:  # parameters may be arithmetic over others
        words |= set(re.findall(r"\w+", " ".join(texts([parameters.get(word) for word in words]))))
    return [
        key
        for key in campaign.keys
        if key.startswith(("network.", "edges.", "run.seed")) or key.removeprefix("parameters.") in words
    ]


def _tiles(campaign: Campaign, points: list[Point], among: range) -> list[list[int]]:
    keys, alike = _network_keys(campaign), dict[str, list[int]]()
    for i in among:
        alike.setdefault(fingerprint([points[i][key] for key in keys]), []).append(i)
    return [group[at : at + TILE] for group in alike.values() for at in range(0, len(group), TILE)]


class Queue:
    """The runs of some points that belong to a shard and are not in the journal, in batches.

    Runs come in rows, which are one replicate at the points of a tile and so share a network.
    """

    def __init__(
        self, campaign: Campaign, journal: Journal, among: range, shard: tuple[int, int], teams: int
    ) -> None:
        self._points, self._among, self._teams = journal.points, among, teams
        self._replicates = campaign.replicates
        self._over = np.zeros((len(among), campaign.replicates), bool)
        for run in journal.runs(among):
            self._over[run.point - among.start, run.replicate] = True
        self._parts = [
            (tile, self._part(len(tile) * campaign.replicates, (shard[0] - i) % shard[1], shard[1]))
            for i, tile in enumerate(_tiles(campaign, journal.points, among))
        ]
        self._shared = any(len(tile) > 1 for tile, _ in self._parts)
        self.total = sum(len(part) for _, part in self._parts)
        self.left = self.total - int(self._over.sum())  # not handed out yet
        self._rows = self._pending()
        self._row: list[Pair] = []
        self.seconds = BATCH_SECONDS  # that a run has lately taken

    @staticmethod
    def _part(runs: int, index: int, shards: int) -> range:
        return range(runs * index // shards, runs * (index + 1) // shards)

    def _pending(self) -> Iterator[list[Pair]]:
        for tile, part in self._parts:
            for replicate in range(part.start // len(tile), -(-part.stop // len(tile))):
                first = replicate * len(tile)
                points = tile[max(part.start - first, 0) : part.stop - first]
                if row := [
                    (p, replicate) for p in points if not self._over[p - self._among.start, replicate]
                ]:
                    yield row

    def take(self, spare: bool) -> Batch | None:
        if not self.left:
            return None
        self._row = self._row or next(self._rows)
        size = max(int(min(BATCH_SECONDS / self.seconds, LARGEST_BATCH, self.left / (2 * self._teams))), 1)
        if spare and self.left <= 2 * self._teams * max(size, len(self._row)):
            return None
        runs: list[Pair] = []
        while self.left and len(runs) < size:
            self._row = self._row or next(self._rows)
            # A row stays with one team unless others would then run out of work.
            count = len(self._row) if self.left >= self._teams * len(self._row) else size - len(runs)
            taken, self._row = self._row[:count], self._row[count:]
            runs += taken
            self.left -= len(taken)
        return Batch(runs, {point: self._points[point] for point, _ in runs}, self._shared)
