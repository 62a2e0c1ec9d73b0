"""The engine against itself and the machine: steps, two ranks, few active nodes, and starting up."""

from __future__ import annotations

import functools
import itertools
import tempfile
from concurrent.futures import ThreadPoolExecutor

from benchmarks import workloads
from benchmarks.harness import Record, Settings, command, measure, medians, show


def start_up() -> Record:
    with tempfile.TemporaryDirectory() as folder:
        return command("run", "sir", "-o", f"{folder}/sir.h5")


def side_by_side(job: Record) -> Record:
    """The slower of two separate one-rank runs at once: what the machine itself allows two ranks."""
    with ThreadPoolExecutor(2) as pool:
        return max(pool.map(measure, ["simulate"] * 2, [job] * 2), key=lambda record: record["seconds"])


def run(settings: Settings) -> Record:
    nodes, levels = (30_000, 14) if settings.quick else (1_000_000, 20)
    large = {}
    for name in ("kronecker_churn", "hiv"):
        job = workloads.kronecker(name, levels)
        large[name] = [
            functools.partial(measure, "simulate", job | {"copy": True}),
            functools.partial(measure, "simulate", job, 2),
            functools.partial(side_by_side, job),
        ]
    jobs = [workloads.held(nodes, 100), workloads.held(nodes, nodes // 2), workloads.continuous_sir(nodes)]
    others = [*(functools.partial(measure, "simulate", job) for job in jobs), start_up]
    *records, few, half, continuous, small = medians(
        settings.repeats, *itertools.chain(*large.values()), *others
    )
    churn, hiv = records[0], records[3]
    kinds = [(name, ranks) for name in large for ranks in ("1", "2", "1, beside a second run")]
    rows = []
    for i, ((name, ranks), each) in enumerate(zip(kinds, records, strict=True)):
        efficiency = records[i - i % 3]["seconds"] / each["seconds"] / (2 if ranks == "2" else 1)
        rows.append(
            [f"`{name}`", ranks, each["generation"], each["seconds"], efficiency, each["memory"] / 1e6]
        )
    show(
        f"2^{levels} nodes",
        ["Example", "Ranks", "Generation, s", "100 steps, s", "Efficiency", "Peak MB"],
        rows,
    )
    show(
        "On one rank",
        ["Measure", "Value"],
        [
            ["Copying 17.2 million int32, ms", churn["copy"] * 1e3],
            ["A `kronecker_churn` step, in such copies", churn["step"] / churn["copy"]],
            ["An `hiv` step, in `kronecker_churn` steps", hiv["step"] / churn["step"]],
            ["A static SIS step with half held infectious, ms", half["median_step"] * 1e3],
            ["The same with 100, % of that", 100 * few["median_step"] / half["median_step"]],
            [f"Continuous SIR on {nodes:,} nodes, s", continuous["seconds"]],
            ["The whole command `seecn run sir`, s", small["seconds"]],
        ],
    )
    return {"large": records, "few": few, "half": half, "continuous": continuous, "start_up": small}
