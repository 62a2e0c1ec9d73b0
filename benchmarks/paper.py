"""The experiment of Quax, Bader and Sloot (2009) on queues and partitions, with JDS against plain rows."""

from __future__ import annotations

import functools
import statistics
from typing import Any

from benchmarks.harness import Record, Settings, draw, measure, show
from seecn.pictures.style import Panel, legend, numeric

VARIANTS = {
    "queued": "plain rows, node-balanced",
    "balanced": "renumbered, edge-balanced",
    "sorted": "and sorted",
    "jds": "and JDS (the engine)",
}
PHASES = {"generation": "Storing the network", "step": "A step of churn"}


def run(settings: Settings) -> list[Record]:
    sizes = [12, 13] if settings.quick else [16, 17, 18, 19, 20]
    records = []
    for ranks in (1, 2):
        for variant in VARIANTS:
            found = measure(
                "plain_rows", {"variant": variant, "levels": sizes, "repeats": settings.repeats}, ranks
            )
            for levels in sizes:
                times = {
                    key: statistics.median(t[key] for t in found[str(levels)]) for key in (*PHASES, "edges")
                }
                records.append({"ranks": ranks, "variant": variant, "levels": levels, **times})
    for levels in sizes:
        edges = [record["edges"] for record in records if record["levels"] == levels]
        if max(edges) - min(edges) > 5 * max(edges) ** 0.5:
            raise RuntimeError(f"the variants disagree on the number of edges: {edges}")

    def times(variant: str, phase: str, ranks: int) -> list[float]:
        return [1e3 * r[phase] for r in records if (r["variant"], r["ranks"]) == (variant, ranks)]

    for phase, title in PHASES.items():
        header = ["Variant", *(f"2^{levels}" for levels in sizes), f"2^{sizes[-1]}, two ranks"]
        rows = [[label, *times(v, phase, 1), times(v, phase, 2)[-1]] for v, label in VARIANTS.items()]
        show(f"{title}, ms", header, rows)

    def curves(phase: str, axes: Any) -> None:
        for variant, label in VARIANTS.items():
            axes.semilogy(sizes, times(variant, phase, 1), marker="o", label=label)
        numeric(axes.yaxis, log=True)
        axes.set(xticks=sizes, xlabel="levels")
        legend(axes, list(zip(*axes.get_legend_handles_labels(), strict=True)))

    draw(
        settings,
        "paper",
        [Panel(t, functools.partial(curves, p), "ms on one rank") for p, t in PHASES.items()],
    )
    return records
