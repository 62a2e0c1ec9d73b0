"""Where a run spent its time, and how evenly its ranks shared the work."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from seecn.pictures import style
from seecn.pictures.style import Panel

Segment = Mapping[str, Any]


def panels(segments: Sequence[Segment]) -> list[Panel]:
    """Time adds up over the stretches of a resumed run. Balance is of the last, as ranks may differ."""
    seconds: Counter[str] = Counter()
    for segment in segments:
        seconds.update({phase: max(by_rank) for phase, by_rank in segment["seconds"].items()})
    last = segments[-1]
    note = "On the slowest rank of each phase" if last["ranks"] > 1 else "On one rank"
    if len(segments) > 1:
        note += f"; summed over {len(segments)} stretches"
    found = [Panel("Time per phase", partial(phases, seconds=seconds), note)]
    if last["ranks"] > 1:
        busy = np.sum(list(last["seconds"].values()), axis=0) - last["exchange_seconds"]
        loads = {
            "edges": last["sides"],
            "time outside exchanges": busy.clip(0),
            "memory": last["peak_memory"],
        }
        cut = sum(last["cut_sides"]) / max(sum(last["sides"]), 1)
        note = f"{last['ranks']:,} ranks; {cut:.0%} of edges join two of them"
        found.append(Panel("Balance between ranks", partial(balance, loads=loads), note))
    return found


def campaign_panels(segments: Sequence[Segment]) -> list[Panel]:
    """Of a sweep or a fit. Each job that worked on it is a segment."""
    if not segments:
        return [Panel("Time per phase", partial(style.nothing, text="No job has ended yet."))]
    seconds: Counter[str] = Counter()
    for segment in segments:
        seconds.update({phase: sum(by_rank) for phase, by_rank in segment["seconds"].items()})
    found = [Panel("Time per phase", partial(phases, seconds=seconds), "Summed over all runs and ranks")]
    last = segments[-1]
    if last["ranks"] > 1:
        loads = {"runs": last["runs"], "time busy": last["busy_seconds"], "memory": last["peak_memory"]}
        note = f"{last['ranks']:,} ranks" + f" of the last of {len(segments):,} jobs" * (len(segments) > 1)
        found.append(Panel("Balance between ranks", partial(balance, loads=loads), note))
    return found


def phases(axes: Axes, seconds: Mapping[str, float]) -> None:
    names = sorted(seconds, key=lambda name: seconds[name])
    values = [seconds[name] for name in names]
    bars = axes.barh(range(len(names)), values, 0.7)
    total = sum(values) or 1
    axes.bar_label(bars, [f"{style.number(v, 3)} s, {v / total:.0%}" for v in values], padding=4, size=9)
    axes.set(xlabel="seconds", xlim=(0, (max(values, default=0) or 1) * 1.4))
    axes.grid(False)
    style.numeric(axes.xaxis)
    style.categorical(axes.yaxis, names, most=30)


def balance(axes: Axes, loads: Mapping[str, Any]) -> None:
    entries: list[Any] = []
    for i, (name, load) in enumerate(loads.items()):
        shares, ranks = np.asarray(load) / (np.mean(load) or 1), np.arange(len(load))
        if len(ranks) <= 12:
            width = 0.8 / len(loads)
            entries.append((axes.bar(ranks + (i - (len(loads) - 1) / 2) * width, shares, width * 0.9), name))
        else:
            entries.append((axes.plot(ranks, shares, lw=1.2, drawstyle="steps-mid")[0], name))
    axes.axhline(1, color=style.INK, lw=0.8)
    axes.set(xlabel="rank", ylabel="of an even share", ylim=(0, axes.get_ylim()[1] * 1.05))
    style.numeric(axes.xaxis, whole=True)
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    style.legend(axes, entries)
