"""The figures of a sweep."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable

from seecn.campaigns import describe
from seecn.errors import suggest
from seecn.pictures import against as versus
from seecn.pictures import series, style
from seecn.pictures.against import Key, Quantity
from seecn.pictures.campaigns import BAND, check_runs, one_point, shared_marks
from seecn.pictures.columns import Wanted, choose, families, leading, refusal
from seecn.pictures.style import Panel

if TYPE_CHECKING:
    from seecn.campaigns.result import SweepResult
    from seecn.campaigns.stored import CampaignResult

MOST_CURVES = 100  # points in one panel
USUAL_COLUMNS = 6
OUTCOMES = ("final", "peak", "peak_time", "reach_time", "reached", "died_out")
PAIRED = OUTCOMES[:4]


def _columns(result: CampaignResult, wanted: Wanted) -> list[str]:
    check_runs(result)
    found = families(result.scenario, result.columns)
    return (
        leading(result.scenario, found)[:USUAL_COLUMNS] if wanted is None else choose(wanted, found, result)
    )


def _mean_of(result: CampaignResult) -> str:
    count = len(result.replicates)
    whole = result.done == count * len(result)
    return "One run a point" if count == 1 else f"Mean of {'up to ' * (not whole)}{count:,} runs"


def curves(result: SweepResult, columns: Wanted = None, log: bool = False) -> list[Panel]:
    """Of one point, panels as for a run. Of several, a panel for each column with a curve for each point."""
    names, keys = _columns(result, columns), versus.varied(result.points)
    note = _mean_of(result) + f"; shaded: {BAND}" * (len(result.replicates) > 1)
    if not keys:
        return one_point(result, 0, columns, log, _mean_of(result))
    points = np.arange(len(result))
    if len(points) > series.MOST_LINES:
        points = np.unique(np.linspace(0, len(points) - 1, MOST_CURVES).round().astype(int))
        note += ", at the extremes" * (len(result.replicates) > 1)
        note += f"; {len(points)} of {len(result):,} points" * (len(points) < len(result))
    return [
        Panel(
            name,
            partial(_by_point, result=result, column=name, keys=keys, points=points.tolist(), log=log),
            note,
        )
        for name in names
    ]


def _by_point(
    axes: Axes, result: SweepResult, column: str, keys: list[Key], points: list[int], log: bool
) -> None:
    bands = {point: band for point in points if len((band := result.bands(column, point))["time"])}
    if not bands:
        return style.nothing(axes, "No run of these points is done.")
    kind, few = "events" if column in result.events else column, len(points) <= series.MOST_LINES
    sizes = {point: band["mean"].mean() for point, band in bands.items()}
    banded = set(bands) if few else {pick(sizes, key=sizes.__getitem__) for pick in (min, max)}
    if few:
        colours = versus.shades(keys, [*bands])
    else:
        key = max(keys, key=lambda key: _influence(key.codes[[*sizes]], np.array([*sizes.values()])))
        scale = ScalarMappable(key.scale(), "viridis")
        colours = list(scale.to_rgba(key.places[[*bands]]))
    entries = []
    for (point, band), colour in zip(bands.items(), colours, strict=True):
        rows = series.drawn_rows(kind, band["mean"])
        spread = [band[edge][rows] for edge in ("q05", "q95") if point in banded]
        line = series.curve(
            axes, band["time"][rows], band["mean"][rows], colour, spread, lw=1.7 if spread else 0.9
        )
        entries.append((line, point))
    label = (
        series.unit(kind, next(iter(bands.values()))["time"])
        if "run.dt" not in result.keys or kind != "events"
        else "events per step"
    )
    series.finish(axes, result.times, label, shared_marks(result, bands), log)
    if few:
        versus.legend(axes, entries, keys)
    else:
        bar = style.colour_bar(axes, scale, key.name)
        if not key.numeric:
            style.categorical(bar.ax.yaxis, key.labels)


def _influence(codes: np.ndarray, values: np.ndarray) -> float:
    """How closely the values follow a key's order."""
    return abs(float((codes - codes.mean()) @ (values - values.mean()))) / (codes.std() or 1)


def measures(
    result: SweepResult, columns: Wanted, outcome: str | None, known: Sequence[str]
) -> list[tuple[str, str]]:
    """Which outcome of which column. By default, the epidemic's size and its peak."""
    if outcome is not None and outcome not in known:
        raise refusal(result, f"unknown outcome {outcome!r}: {suggest(outcome, known)}")
    names = _columns(result, columns)
    if columns is not None:
        return [(name, each) for name in names for each in ([outcome] if outcome else ["final", "peak"])]
    count = next((name for name in names if name not in result.events), names[0])
    total = next((name for name in names if name in result.events), count)
    usual = [(total, "final"), (count, "peak"), (count, "peak_time"), (count, "died_out")]
    if outcome:
        return [(total if outcome == "final" else count, outcome)]
    return [pair for pair in usual if pair[1] in known]


def wording(result: SweepResult, column: str, outcome: str) -> tuple[str, str]:
    """An outcome's title and its unit."""
    events = column in result.events
    unit, share = (
        "events" if events else "edges" if column == "edges" else "nodes",
        f"{result.share * 100:g}%",
    )
    return {
        "final": (f"{'Total' if events else 'Final'} {column}", unit),
        "peak": (f"Peak of {column}", unit + " per step" * events),
        "peak_time": (f"Time of the peak of {column}", "time"),
        "reach_time": (f"Time for {column} to reach {share}", "time"),
        "reached": (f"Runs where {column} reached {share}", "share of runs"),
        "died_out": (f"Runs where {column} died out", "share of runs"),
    }[outcome]


def _panels(result: SweepResult, quantities: Sequence[Quantity], against: Wanted) -> list[Panel]:
    keys = {key.name: key for key in versus.varied(result.points)}
    names = [word.strip() for word in against.split(",")] if isinstance(against, str) else against or []
    for name in names:
        if name not in keys:
            raise refusal(result, f"{name!r} is not a varied key: {suggest(name, keys)}")
    chosen = [keys[name] for name in dict.fromkeys(names)]
    return [panel for quantity in quantities for panel in versus.panels(quantity, [*keys.values()], chosen)]


def outcomes(
    result: SweepResult, columns: Wanted = None, outcome: str | None = None, against: Wanted = None
) -> list[Panel]:
    """Against the varied keys; with none, how the runs are distributed."""
    if not versus.varied(result.points) and not against:
        return [_distribution(result, *pair) for pair in measures(result, columns, outcome, PAIRED)]
    table: Callable[[str], Any] = functools.cache(result.outcomes)
    quantities = []
    for column, name in measures(result, columns, outcome, OUTCOMES):
        found, share = table(column), name not in PAIRED
        if outcome is None and share and not (found[name] > 0).any():
            continue
        banded = f"{name}_low" in found and len(result.replicates) > 1
        spread = (found[f"{name}_low"], found[f"{name}_high"]) if banded else None
        note = _mean_of(result).replace("Mean of", "Of" if share else "Mean of")
        note = "Mean of the runs that reached it" if name == "reach_time" else note
        quantities.append(
            Quantity(
                *wording(result, column, name),
                found[name],
                note,
                spread,
                f"range: {BAND}" * banded,
                share=share,
            )
        )
    return _panels(result, quantities, against)


def _distribution(result: SweepResult, column: str, outcome: str) -> Panel:
    values = result.measures(column)[outcome]
    values = values[~np.isnan(values)]
    title, unit = wording(result, column, outcome)
    if not len(values):
        return Panel(title, partial(style.nothing, text="No run has this outcome."))

    def draw(axes: Axes) -> None:
        # Each bin holds equally many of the possible values; otherwise the bars would form a comb.
        step = result.times[1] - result.times[0] if unit == "time" and len(result.times) > 1 else 1
        width = step * np.ceil((np.ptp(values) / step + 1) / np.clip(2 * len(values) ** 0.5, 8, 50))
        axes.hist(
            values, np.arange(values.min() - step / 2, values.max() + width, width).tolist(), rwidth=0.9
        )
        axes.set(xlabel=unit, ylabel="runs")
        style.numeric(axes.xaxis, whole=step == 1)
        style.numeric(axes.yaxis, whole=True)

    return Panel(title, draw, f"{style.counted(len(values), 'run')}; mean {style.number(values.mean())}")


def baseline(result: SweepResult) -> str:
    return describe.values(result.baseline or result.point(0))


def differences(
    result: SweepResult, columns: Wanted = None, outcome: str | None = None, against: Wanted = None
) -> list[Panel]:
    if not versus.varied(result.points):
        raise refusal(result, "has one point, so there is nothing to compare: run the sweep with --vary")
    quantities = []
    for column, name in measures(result, columns, outcome, PAIRED if outcome else PAIRED[:2]):
        found, (title, unit) = result.differences(column, name), wording(result, column, name)
        note = f"Paired difference from {style.plain(baseline(result), 70)}"
        interval = "range: 95% confidence interval" * (len(result.replicates) > 1)
        quantities.append(
            Quantity(
                f"Change in {title[0].lower()}{title[1:]}",
                unit,
                found["difference"],
                note,
                (found["low"], found["high"]),
                interval,
                signed=True,
            )
        )
    return _panels(result, quantities, against)
