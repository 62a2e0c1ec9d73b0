"""Time and memory for each edge as the Kronecker network grows, with churn and a checkpoint."""

from __future__ import annotations

import functools
import tempfile
from typing import Any

from benchmarks import workloads
from benchmarks.harness import Record, Settings, draw, measure, medians, show
from seecn.pictures.style import Panel


def run(settings: Settings) -> list[Record]:
    cases = (
        [(12, 1), (14, 1), (14, 2)]
        if settings.quick
        else [(16, 1), (18, 1), (20, 1), (22, 1), (24, 1), (24, 2)]
    )
    records = []
    for levels, ranks in cases:
        with tempfile.TemporaryDirectory(dir=settings.folder) as folder:
            steps = 100 if levels <= 18 else 5
            job = workloads.kronecker("kronecker_churn", levels, steps=steps, result=f"{folder}/size.h5")
            (record,) = medians(settings.repeats, functools.partial(measure, "simulate", job, ranks))
        records.append(record | {"levels": levels, "ranks": ranks})
    show(
        "By size",
        [
            "Levels",
            "Ranks",
            "Edges",
            "Generation, ns an edge",
            "Step, ns an edge",
            "Checkpoint, s",
            "Peak, bytes an edge",
        ],
        [
            [
                *(r["levels"], r["ranks"], r["edges"], 1e9 * r["generation"] / r["edges"]),
                *(1e9 * r["step"] / r["edges"], r["writing"], r["memory"] / r["edges"]),
            ]
            for r in records
        ],
    )
    alone = [record for record in records if record["ranks"] == 1]

    def curve(key: str, axes: Any) -> None:
        axes.plot([r["levels"] for r in alone], [1e9 * r[key] / r["edges"] for r in alone], marker="o")
        axes.set(xlabel="levels", ylim=(0, 1.1 * axes.get_ylim()[1]))

    titles = {"generation": "Generation", "step": "A step"}
    draw(
        settings,
        "size",
        [Panel(t, functools.partial(curve, k), "nanoseconds an edge") for k, t in titles.items()],
    )
    return records
