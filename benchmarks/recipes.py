"""A million nodes from each recipe, the edges that two ranks cut, and describing a network."""

from __future__ import annotations

import functools
from typing import Any

from benchmarks.harness import Record, Settings, command, measure, medians, show


def networks(levels: int) -> dict[str, dict[str, Any]]:
    nodes, cities = 2**levels, 2 ** (levels // 3)
    groups = [
        {"name": "city", "count": cities, "within": 1, "between": 0.1 / cities},
        {"name": "household", "count": nodes // cities // 4, "within": 1, "between": 7 * cities / nodes},
    ]
    return {
        "erdos_renyi, mean degree 10": {"recipe": "erdos_renyi", "nodes": nodes, "mean_degree": 10},
        "barabasi_albert, 5 links": {"recipe": "barabasi_albert", "nodes": nodes, "links": 5},
        "regular, degree 10": {"recipe": "regular", "nodes": nodes, "degree": 10},
        "k_out, degree 5": {"recipe": "k_out", "nodes": nodes, "degree": 5},
        "lattice, square": {"recipe": "lattice", "shape": [2 ** (levels // 2)] * 2},
        f"hierarchy, {cities} cities of households": {
            "recipe": "hierarchy",
            "nodes": nodes,
            "levels": groups,
        },
        "kronecker, modular": {"recipe": "kronecker", "initiator": [[1, 0.1], [0.1, 1]], "levels": levels},
    }


def run(settings: Settings) -> list[Record]:
    levels, records = 14 if settings.quick else 20, []
    for name, network in networks(levels).items():
        job = {"scenario": "sir", "set": {"network": network}, "steps": 0, "warm": {"run.until": 0}}
        (record,) = medians(settings.repeats, functools.partial(measure, "simulate", job))
        records.append(record | {"recipe": name, "cut": measure("simulate", job, 4)["cut"]})
    rows = [[r["recipe"], r["edges"], r["generation"], 100 * r["cut"]] for r in records]
    show(f"2^{levels} nodes into storage", ["Recipe", "Edges", "Seconds", "% of edges cut by 4 ranks"], rows)
    describe = functools.partial(command, "network", "hiv", f"--set=network.levels={levels}")
    (described,) = medians(settings.repeats, describe)
    show("Describing a network", ["Command", "Seconds"], [["`seecn network hiv`", described["seconds"]]])
    return [*records, described]
