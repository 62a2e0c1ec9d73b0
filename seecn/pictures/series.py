"""Columns against time: a panel for each property, and one for events."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from seecn.pictures import columns, style
from seecn.pictures.columns import Family, Scenario
from seecn.pictures.style import Panel

MOST_LINES = len(style.COLOURS)  # a panel with more becomes a heat map
MOST_LABELLED_MARKS = 4
_ROW = 0.07  # of a panel's height, for one mark's words
MOST_POINTS = 1000  # along the time of a heat map or a band
DOMINANT = 3  # a class dominates if it always holds this many times the peak of any other
FLATTENED = 25  # events this many times rarer than others get a panel of their own


class Curves:
    """Draws a series, or the mean of several with `bands`: a lower and an upper curve for each column."""

    def __init__(
        self,
        scenario: Scenario,
        series: Mapping[str, np.ndarray],
        bands: Mapping[str, tuple[np.ndarray, np.ndarray]] | None = None,
        log: bool = False,
    ) -> None:
        self.series, self.bands, self.log, self.time = series, bands or {}, log, series["time"]
        self.families = columns.families(scenario, (name for name in series if name != "time"))
        self.colours, self.marks = columns.palette(scenario, self.families), columns.marks(scenario)

    def panels(self, chosen: Sequence[str] | None = None) -> list[Panel]:
        """Of the chosen columns, or else of all that change."""
        if chosen is None:
            shown = [family for family in self.families if self._changes(family)]
            shown = shown or [family for family in self.families if family.kind != "groups"]
        else:
            shown = [_only(family, chosen) for family in self.families]
        return [panel for family in shown if family.labels for panel in self._split(family, chosen is None)]

    def _changes(self, family: Family) -> bool:
        """Counts that only drift by chance, as edges do under balanced churn, are not worth a panel."""
        spans = [(np.ptp(self.series[name]), self.series[name].max()) for name in family.labels]
        if family.kind == "edges":
            return any(span > max(0.05 * top, 6 * top**0.5) for span, top in spans)
        return any(span > 0 for span, _ in spans)

    def _split(self, family: Family, may_omit: bool) -> list[Panel]:
        """Keep large columns from flattening small ones."""
        peaks = {name: self.series[name].max() for name in family.labels}
        largest = max(peaks, key=lambda name: peaks[name])
        rest = [name for name in peaks if name != largest]
        if self.log or not any(peaks[name] for name in rest):
            return [self._panel(family)]
        if family.kind == "events":
            rare = [name for name in rest if 0 < peaks[name] * FLATTENED < peaks[largest]]
            if rare:
                common = _only(family, [name for name in peaks if name not in rare])
                return [
                    self._panel(common),
                    *self._split(replace(_only(family, rare), title="Rarer events"), False),
                ]
        values = self.series[largest]
        if (
            family.kind == "property"
            and len(values) > 1
            and values.min() > DOMINANT * max(peaks[name] for name in rest)
        ):
            others = _only(family, rest)
            if not may_omit:
                return [self._panel(_only(family, [largest])), self._panel(others)]
            first, last = (values[i] / sum(self.series[name][i] for name in peaks) for i in (0, -1))
            label = style.plain(family.labels[largest], 24)
            return [
                self._panel(others, f"Not drawn: “{label}”, from {_share(first)} to {_share(last)} of nodes")
            ]
        return [self._panel(family)]

    def _panel(self, family: Family, note: str = "") -> Panel:
        draw = self._lines if len(family.labels) <= MOST_LINES else self._heat
        title, labels = family.title, [*family.labels.values()]
        if family.kind == "property":
            title = f"Nodes by {title}" if len(labels) > 1 else f"Nodes with {title} = {labels[0]}"
        return Panel(title, partial(draw, family=family), note)

    def _lines(self, axes: Axes, family: Family) -> None:
        entries = []
        colours = {name: self.colours[name] for name in family.labels}
        if len(set(colours.values())) < len(colours):
            colours = dict(zip(colours, style.COLOURS, strict=False))
        for name, label in family.labels.items():
            rows = drawn_rows(family.kind, self.series[name])
            band = [edge[rows] for edge in self.bands.get(name, ())]
            entries.append(
                (curve(axes, self.time[rows], self.series[name][rows], colours[name], band), label)
            )
        finish(axes, self.time, unit(family.kind, self.time), self.marks, self.log)
        if family.kind != "edges":
            style.legend(axes, entries)

    def _heat(self, axes: Axes, family: Family) -> None:
        every = math.ceil(len(self.time) / MOST_POINTS)
        starts = np.arange(0, len(self.time), every)
        cells = np.array([np.maximum.reduceat(self.series[name], starts) for name in family.labels])
        half = (self.time[1] - self.time[0]) / 2 if len(self.time) > 1 else 0.5
        extent = (self.time[0] - half, self.time[-1] + half, len(cells) - 0.5, -0.5)
        log = bool(self.log and cells.any())
        image = axes.imshow(
            cells,
            "viridis",
            "log" if log else None,
            aspect="auto",
            extent=extent,
            vmin=None if log else 0,
            interpolation="nearest" if len(cells) < 300 else "antialiased",
        )
        axes.grid(False)
        axes.set_xlabel("time")
        style.numeric(axes.xaxis)
        style.categorical(axes.yaxis, [*family.labels.values()])
        style.colour_bar(axes, image, unit(family.kind, self.time))
        _mark(axes, self.time, self.marks)


def _only(family: Family, names: Sequence[str]) -> Family:
    kept = set(names)
    return replace(family, labels={name: label for name, label in family.labels.items() if name in kept})


def _share(share: float) -> str:
    digits = 1 if share >= 1 else max(1, math.ceil(-math.log10(1 - share)) - 2)  # so that 99.99% is not 100%
    return f"{round(share * 100, digits):g}%"


def unit(kind: str, time: np.ndarray) -> str:
    if kind != "events":
        return "edges" if kind == "edges" else "nodes"
    step = time[1] - time[0] if len(time) > 1 else 1
    return "events per step" if step == 1 else f"events per step of {step:g}"


def drawn_rows(kind: str, values: np.ndarray) -> slice:
    """The first row has no step before it, so its zero events would draw a false rise."""
    return slice(int(kind == "events" and len(values) > 1 and values[0] == 0), None)


def curve(
    axes: Axes,
    time: np.ndarray,
    values: np.ndarray,
    colour: Any,
    band: Sequence[np.ndarray] = (),
    **look: Any,
) -> Any:
    if len(band):
        starts = np.arange(0, len(time), math.ceil(len(time) / MOST_POINTS))
        low, high = np.minimum.reduceat(band[0], starts), np.maximum.reduceat(band[1], starts)
        axes.fill_between(time[starts], low, high, color=colour, alpha=0.17, lw=0)
    look = {"marker": "o" if len(time) <= 2 else "", "lw": 2 if len(time) < 500 else 1.2, **look}
    look.setdefault("rasterized", len(time) > 3 * MOST_POINTS)  # keeps SVG and PDF small
    return axes.plot(time, values, color=colour, **look)[0]


def finish(axes: Axes, time: np.ndarray, label: str, marks: Mapping[float, str], log: bool = False) -> None:
    """The axes of counts against time, with the operators' times marked."""
    axes.set(xlabel="time", ylabel=label)
    style.numeric(axes.xaxis)
    if len(time) > 1:
        axes.set_xlim(time[0], time[-1])
    else:
        axes.set_xticks(time)
    low, top = axes.dataLim.intervaly
    if log and top > 0:
        style.numeric(axes.yaxis, log=True)
    else:
        if low >= 0:
            axes.set_ylim(-0.01 * (top or 1), (top or 1) * 1.06)
        style.numeric(axes.yaxis, whole=top >= 3 or top == 0)
    _mark(axes, time, marks)


def _mark(axes: Axes, time: np.ndarray, marks: Mapping[float, str]) -> None:
    """Dashed lines, each with its words in a row of its own above the curves."""
    inside = {when: words for when, words in marks.items() if time[0] < when < time[-1]}
    labelled = len(inside) <= MOST_LABELLED_MARKS
    if inside and labelled:
        to_data = (axes.transAxes + axes.transData.inverted()).transform
        axes.set_ylim(top=to_data((0, 1 / (1.02 - _ROW * len(inside))))[1])
    for row, (when, words) in enumerate(inside.items()):
        top = 1 - _ROW * row * labelled
        axes.axvline(when, ymax=top, color=style.MUTED, lw=0.9, ls=(0, (4, 3)), zorder=1.5)
        if labelled:
            right = when < (time[0] + time[-1]) / 2
            axes.annotate(
                style.plain(words, 30),
                (when, top),
                (3 if right else -3, -1),
                ("data", "axes fraction"),
                "offset points",
                ha="left" if right else "right",
                va="top",
                size=8.5,
                color=style.MUTED,
                bbox={"facecolor": "white", "lw": 0, "pad": 0.5},
                in_layout=False,
            )
