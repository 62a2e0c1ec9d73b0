"""seecn beside each installed peer, on the same network, with a check that both got the same epidemic."""

from __future__ import annotations

import functools
import subprocess
import tempfile
from pathlib import Path
from typing import Any

from benchmarks import workloads
from benchmarks.harness import Record, Settings, draw, measure, medians, show
from seecn.pictures.style import BLUE, MUTED, Panel, numeric

MODULES = {
    "SciPy loop": "scipy",
    "graph-tool": "graph_tool",
    "Starsim": "starsim",
    "EoN": "EoN",
    "KaGen": "kagen",
}
_VERSION = """import importlib.metadata, {0} as peer
print(getattr(peer, '__version__', None) or importlib.metadata.version('{0}'))"""


def find(peer: str, settings: Settings) -> tuple[str, str] | None:
    """The first interpreter that has the peer, and the peer's version."""
    for python in settings.pythons:
        tried = subprocess.run([python, "-c", _VERSION.format(MODULES[peer])], capture_output=True, text=True)
        if tried.returncode == 0:
            return python, tried.stdout.strip().splitlines()[-1].split()[0]
    print(f"\n{peer} is not installed, so it is left out: see --python")
    return None


def compare(settings: Settings, title: str, ours: Record, theirs: Record, peers: list[str]) -> list[Record]:
    found = {peer: place for peer in peers if (place := find(peer, settings))}
    runs = [functools.partial(measure, "peer_drivers", theirs | {"peer": p}, 1, found[p][0]) for p in found]
    own, *others = medians(settings.repeats, lambda: measure("simulate", ours), *runs)
    rows = []
    for peer, other in zip(found, others, strict=True):
        if peer == "KaGen":  # the two make different numbers of edges, so compare the time for ours
            times, outcomes = (own["generation"], other["seconds"] * own["edges"] / other["outcome"]), "n/a"
            same = True
        else:
            share = own["last"]["stage.R" if peer == "EoN" else "stage.I"]
            times, outcomes = (own["seconds"], other["seconds"]), f"{share:.3f}, {other['outcome']:.3f}"
            # Starsim's own changing network has nearly equal degrees, which shifts the plateau a little.
            same = abs(share - other["outcome"]) < 5 / theirs["nodes"] ** 0.5 + 0.04 * theirs.get(
                "churn", False
            )
        if not same:
            raise RuntimeError(f"{title}: seecn and {peer} disagree on the epidemic: {outcomes}")
        label = f"{peer} {found[peer][1]}"
        rows.append(
            {"work": title, "peer": label, "times": times, "outcomes": outcomes, "own": own, "other": other}
        )
    return rows


def run(settings: Settings) -> list[Record]:
    nodes, levels = (30_000, 14) if settings.quick else (1_000_000, 20)
    with tempfile.TemporaryDirectory() as folder:
        large, small = ({"nodes": n, "edges": str(Path(folder, f"{n}.npy"))} for n in (nodes, nodes // 10))
        for network in (large, small):
            measure(
                "simulate", workloads.sis(network["nodes"]) | {"steps": 0, "save_edges": network["edges"]}
            )
        static = ["graph-tool", "Starsim", "SciPy loop"]
        rows = compare(settings, "Static SIS", workloads.sis(nodes), large | {"churn": False}, static)
        rows += compare(
            settings, "SIS with churn", workloads.sis(nodes, True), large | {"churn": True}, ["Starsim"]
        )
        rows += compare(settings, "Continuous SIR", workloads.continuous_sir(nodes // 10), small, ["EoN"])
    generation = workloads.kronecker("kronecker_churn", levels, steps=0)
    rows += compare(settings, "Generation", generation, {"nodes": 2**levels}, ["KaGen"])
    show(
        "Beside the peers",
        [
            "Work",
            "Peer",
            "seecn, s",
            "Peer, s",
            "Times as fast",
            "Peak MB, seecn",
            "Peak MB, peer",
            "Outcomes",
        ],
        [
            [
                *(row["work"], row["peer"], *row["times"], row["times"][1] / row["times"][0]),
                *(row["own"]["memory"] / 1e6, row["other"]["memory"] / 1e6, row["outcomes"]),
            ]
            for row in rows
        ],
    )
    note = "one core each; seecn in blue; logarithmic scale"
    draw(
        settings, "peers", [Panel("Seconds for the same work", functools.partial(_bars, rows), note, (8, 4))]
    )
    return rows


def _bars(rows: list[Record], axes: Any) -> None:
    places, left = range(len(rows)), min(min(row["times"]) for row in rows) / 3  # a log axis has no 0
    for side, colour in enumerate((BLUE, MUTED)):
        times = [row["times"][side] for row in rows]
        bars = axes.barh(
            [i + 0.38 * side for i in places], [t - left for t in times], 0.36, left, color=colour
        )
        axes.bar_label(bars, [f"{t:.3g}" for t in times], padding=3, size=9)
    axes.set_yticks([i + 0.19 for i in places], [f"{row['work']}\n{row['peer']}" for row in rows])
    axes.invert_yaxis()
    axes.grid(False)
    numeric(axes.xaxis, log=True)
    axes.set_xlim(left, 2 * max(max(row["times"]) for row in rows))
