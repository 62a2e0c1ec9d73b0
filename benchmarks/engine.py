"""The engine against itself and the machine: steps, two ranks, few active nodes, and starting up."""

from __future__ import annotations

import functools
import subprocess
import sys
import tempfile
import time

from benchmarks import workloads
from benchmarks.harness import Record, Settings, measure, medians, show


def start_up() -> Record:
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        subprocess.run(
            [sys.executable, "-m", "seecn", "run", "sir", "-q", "-o", f"{folder}/sir.h5"], check=True
        )
        return {"seconds": time.perf_counter() - began}


def run(settings: Settings) -> Record:
    nodes, levels = (30_000, 14) if settings.quick else (1_000_000, 20)
    cases = [(name, ranks) for name in ("kronecker_churn", "hiv") for ranks in (1, 2)]
    jobs = [(workloads.kronecker(name, levels, copy=ranks == 1), ranks) for name, ranks in cases]
    jobs += [
        (workloads.sis(nodes, infected=n / nodes) | {"steps": 5, "each_step": True}, 1)
        for n in (100, nodes / 2)
    ]
    jobs.append((workloads.continuous_sir(nodes), 1))
    runs = [functools.partial(measure, "simulate", *job) for job in jobs]
    *large, few, half, continuous, small = medians(settings.repeats, *runs, start_up)
    records = dict(zip(cases, large, strict=True))
    show(
        f"2^{levels} nodes, 100 steps",
        ["Example", "Ranks", "Generation, s", "100 steps, s", "Efficiency", "Peak MB"],
        [
            [
                *(name, ranks, each["generation"], each["seconds"]),
                *(records[name, 1]["seconds"] / each["seconds"] / ranks, each["memory"] / 1e6),
            ]
            for (name, ranks), each in records.items()
        ],
    )
    churn, hiv = records["kronecker_churn", 1], records["hiv", 1]
    show(
        "On one rank",
        ["Measure", "Value"],
        [
            ["Copying 17.2 million int32, ms", churn["copy"] * 1e3],
            ["A `kronecker_churn` step, in such copies", churn["step"] / churn["copy"]],
            ["An `hiv` step, in `kronecker_churn` steps", hiv["step"] / churn["step"]],
            ["A static SIS step with half infectious, ms", half["median_step"] * 1e3],
            ["The same from 100 infectious, % of that", 100 * few["median_step"] / half["median_step"]],
            [f"Continuous SIR on {nodes:,} nodes, s", continuous["seconds"]],
            ["The whole command `seecn run sir`, s", small["seconds"]],
        ],
    )
    return {"large": large, "few": few, "half": half, "continuous": continuous, "start_up": small}
