"""A number for each point of a campaign, against the keys that were varied."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import CenteredNorm, ListedColormap, LogNorm, Normalize
from matplotlib.ticker import PercentFormatter

from seecn.pictures import style
from seecn.pictures.style import Panel

SHADES = ListedColormap(colormaps["viridis"](np.linspace(0, 0.86, 256)))  # yellow lines vanish on white


class Key:
    """A varied key on an axis. Text stands at 0, 1, 2 and so on, in the order given."""

    def __init__(self, name: str, values: np.ndarray) -> None:
        self.name, self.values = name, values
        self.numeric = values.dtype != object and bool(np.isfinite(values).all())
        self.levels = np.unique(values).tolist() if self.numeric else list(dict.fromkeys(values.tolist()))
        index = {level: i for i, level in enumerate(self.levels)}
        self.codes = np.array([index[value] for value in values.tolist()], int)
        self.places = values if self.numeric else self.codes
        self.labels = [style.number(level) for level in self.levels]
        if len(set(self.labels)) < len(self.labels):  # values that differ only in late digits
            self.labels = [str(level) for level in self.levels]
        low, high = self.levels[0], self.levels[-1]
        self.log = bool(self.numeric and 0 < 20 * low <= high and np.median(self.levels) < (low + high) / 4)

    def dress(self, axis: Axis) -> None:
        axis.set_label_text(style.plain(self.name))
        if self.numeric:
            style.numeric(axis, whole=self.values.dtype.kind == "i", log=self.log)
        else:
            style.categorical(axis, self.labels)
            axis.axes.set(**{f"{axis.axis_name}lim": (-0.5, len(self.levels) - 0.5)})  # type: ignore[attr-defined]

    def scale(self) -> Normalize:
        return (LogNorm if self.log else Normalize)(self.places.min(), self.places.max())


def varied(points: Mapping[str, np.ndarray]) -> list[Key]:
    return [Key(name, values) for name, values in points.items() if len(set(values.tolist())) > 1]


def point_label(keys: Sequence[Key], point: int) -> str:
    return ", ".join(key.labels[key.codes[point]] for key in keys)


def legend(axes: Axes, entries: Sequence[tuple[Any, int]], keys: Sequence[Key]) -> None:
    """Of lines that each stand for a point's values of the keys, in the keys' order."""
    entries = sorted(entries, key=lambda entry: [key.codes[entry[1]] for key in keys])
    labelled = [(line, point_label(keys, point)) for line, point in entries]
    style.legend(axes, labelled, title=", ".join(key.name for key in keys))


def shades(keys: Sequence[Key], points: Sequence[int]) -> list[Any]:
    """Dark to light along one numeric key; otherwise colours that differ."""
    if len(keys) == 1 and keys[0].numeric and len(points) > 2:
        rank = np.argsort(np.argsort(keys[0].codes[list(points)]))
        return list(SHADES(rank / rank.max()))
    return list(style.COLOURS[: len(points)])


@dataclass(frozen=True)
class Quantity:
    title: str
    label: str
    values: np.ndarray  # NaN at a point without runs
    note: str = ""
    spread: tuple[np.ndarray, np.ndarray] | None = None
    spread_note: str = ""
    signed: bool = False  # zero is the middle of its scale
    share: bool = False

    def text(self, value: float) -> str:
        return f"{value:.0%}" if self.share else style.number(value, 3)


def panels(quantity: Quantity, keys: Sequence[Key], chosen: Sequence[Key] = ()) -> list[Panel]:
    """Against two keys a heat map; against more, a panel for each."""
    if np.isnan(quantity.values).all():
        return [Panel(quantity.title, partial(style.nothing, text="No run has this outcome."))]
    chosen = chosen or keys
    if len(chosen) != 2:
        return [_along(quantity, key, [other for other in keys if other.name != key.name]) for key in chosen]
    x, y = chosen
    grid = len(x.levels) * len(y.levels) <= 2.5 * len(quantity.values)
    note = quantity.note + "; averaged over the other keys" * (grid and len(keys) > 2)
    return [Panel(quantity.title, partial(_heat if grid else _scatter, quantity=quantity, x=x, y=y), note)]


def _along(quantity: Quantity, key: Key, others: Sequence[Key]) -> Panel:
    """A line for each setting of the other keys, if there are few. Otherwise a dot for each point."""
    settings: dict[tuple[int, ...], list[int]] = {}
    for point in np.argsort(key.places, kind="stable").tolist():
        settings.setdefault(tuple(other.codes[point] for other in others), []).append(point)
    lines = [points for points in settings.values() if not np.isnan(quantity.values[points]).all()]
    if len(lines) > min(len(style.COLOURS), len(quantity.values) / 2):
        # Means compare like with like only where each value meets the same settings of the others.
        crossed = len(settings) * len(key.levels) <= 1.25 * len(quantity.values)
        note = quantity.note + "; line: mean over the other keys" * crossed
        return Panel(quantity.title, partial(_cloud, quantity=quantity, key=key, means=crossed), note)
    note = "; ".join(filter(None, [quantity.note, quantity.spread_note]))
    return Panel(
        quantity.title, partial(_lines, quantity=quantity, key=key, others=others, lines=lines), note
    )


def _lines(axes: Axes, quantity: Quantity, key: Key, others: Sequence[Key], lines: list[list[int]]) -> None:
    entries = []
    colours = shades(others, [points[0] for points in lines])
    for i, (points, colour) in enumerate(zip(lines, colours, strict=True)):
        x = key.places[points] + (0 if key.numeric else 0.5 * (i + 0.5) / len(lines) - 0.25)
        look: dict[str, Any] = (
            {"ms": 4.5 if len(points) < 30 else 2, "lw": 1.5} if key.numeric else {"ls": ""}
        )
        entries.append(
            (axes.plot(x, quantity.values[points], color=colour, marker="o", **look)[0], points[0])
        )
        if quantity.spread:
            low, high = (edge[points] for edge in quantity.spread)
            if key.numeric and len(points) > 2 and not np.isnan(low).any():
                axes.fill_between(x, low, high, color=colour, alpha=0.17, lw=0)
            else:
                axes.vlines(x, low, high, color=colour, lw=1.5)
    _finish(axes, quantity, key)
    if others:
        legend(axes, entries, others)


def _cloud(axes: Axes, quantity: Quantity, key: Key, means: bool) -> None:
    many = len(quantity.values) > 500
    axes.plot(key.places, quantity.values, "o", ms=2 if many else 4.5, mew=0, alpha=0.55, rasterized=many)
    if means:
        places = key.levels if key.numeric else range(len(key.levels))
        axes.plot(places, _means(key.codes, quantity.values, len(key.levels)), lw=1.5)
    _finish(axes, quantity, key)


def _finish(axes: Axes, quantity: Quantity, key: Key) -> None:
    axes.axhline(0, color=style.INK, lw=0.8 * quantity.signed, zorder=1)
    axes.update_datalim([(key.places[0], 0)])
    axes.autoscale_view()
    axes.set_ylabel(quantity.label)
    key.dress(axes.xaxis)
    style.numeric(axes.yaxis)
    if quantity.share:
        axes.set_ylim(-0.03, 1.03)
        axes.yaxis.set_major_formatter(PercentFormatter(1))


def _means(cells: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    known = ~np.isnan(values)
    sizes = np.bincount(cells[known], minlength=count)
    return np.bincount(cells[known], values[known], count) / np.where(sizes, sizes, np.nan)


def _colours(quantity: Quantity, values: np.ndarray) -> dict[str, Any]:
    if quantity.signed:
        return {"cmap": "RdBu_r", "norm": CenteredNorm(0, np.nanmax(np.abs(values)) or 1)}
    return {"cmap": "viridis", "norm": Normalize(0, 1) if quantity.share else None}


def _bar(axes: Axes, shaded: Any, quantity: Quantity) -> None:
    bar = style.colour_bar(axes, shaded, quantity.label)
    if quantity.share:
        bar.formatter = PercentFormatter(1)


def _heat(axes: Axes, quantity: Quantity, x: Key, y: Key) -> None:
    shape = len(y.levels), len(x.levels)
    cells = _means(y.codes * shape[1] + x.codes, quantity.values, shape[0] * shape[1]).reshape(shape)
    image = axes.imshow(
        cells, origin="lower", aspect="auto", interpolation="nearest", **_colours(quantity, cells)
    )
    axes.grid(False)
    axes.set(xlabel=style.plain(x.name), ylabel=style.plain(y.name))
    axes.patch.set(hatch="////", edgecolor="#b8c0c9")  # shows where a point has no runs
    style.categorical(axes.xaxis, x.labels, 10)
    style.categorical(axes.yaxis, y.labels, 10)
    _bar(axes, image, quantity)
    texts = {
        (row, at): quantity.text(cell) for (row, at), cell in np.ndenumerate(cells) if not np.isnan(cell)
    }
    if shape[0] <= 12 and shape[1] * (max(map(len, texts.values())) + 1) <= 48:
        for (row, at), text in texts.items():
            dark = np.dot(image.to_rgba(cells[row, at])[:3], (0.3, 0.59, 0.11)) < 0.52
            axes.text(at, row, text, ha="center", va="center", size=8, color="white" if dark else style.INK)


def _scatter(axes: Axes, quantity: Quantity, x: Key, y: Key) -> None:
    count = len(quantity.values)
    look: dict[str, Any] = {
        "edgecolors": style.MUTED,
        "linewidths": 0.3 * (count < 500),
        "rasterized": count > 500,
    }
    dots = axes.scatter(
        x.places,
        y.places,
        np.clip(9000 / count, 3, 90),
        quantity.values,
        **look | _colours(quantity, quantity.values),
    )
    axes.grid(False)
    x.dress(axes.xaxis)
    y.dress(axes.yaxis)
    _bar(axes, dots, quantity)
