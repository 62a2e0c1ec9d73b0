"""Number the nodes. Labels are kept as typed and put in order, so the order of a file's lines never shows."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from seecn.networks.graph import Column
from seecn.text import shown

if TYPE_CHECKING:
    from seecn.cells import Cells

_PLAIN_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,18}")


def number_integers(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct values in order, and the position of each value among them."""
    if len(values) and values.min() >= 0 and values.max() < 4 * len(values):
        present = np.zeros(values.max() + 1, bool)
        present[values] = True
        return np.flatnonzero(present), (np.cumsum(present, dtype=np.int32) - 1)[values]
    labels, positions = np.unique(values, return_inverse=True)
    return labels, positions.astype(np.int32)


def number_texts(texts: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
    """`number_integers` for labels as text, which become integers if all print back as typed."""
    distinct = set(texts)
    if all(_PLAIN_INTEGER.fullmatch(text) and abs(int(text)) < 2**63 for text in distinct):
        return number_integers(np.array(list(map(int, texts)), np.int64))
    position = {text: k for k, text in enumerate(sorted(distinct))}
    return np.array(list(position), object), np.array([position[text] for text in texts], np.int32)


def number_cells(cells: Cells, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`number_texts` for the chosen cells of a file, without a Python object for each."""
    values, first_other = cells.integers(chosen)
    if first_other < 0:
        return number_integers(values)
    del values
    distinct, codes = cells.distinct(chosen)
    order = sorted(range(len(distinct)), key=distinct.__getitem__)
    position = np.empty(len(order), np.int32)
    position[order] = np.arange(len(order), dtype=np.int32)
    return np.array(distinct, object)[order], position[codes]


def cell_column(cells: Cells, column: int) -> Column:
    """A column of a file as a property."""
    return cell_values(cells, cells.column(column))


def cell_values(cells: Cells, chosen: np.ndarray) -> Column:
    distinct, codes = cells.distinct(chosen)
    return Column.of(distinct).take(codes)


def look_alikes(labels: np.ndarray) -> list[str]:
    """A note if two labels may be one node typed in two ways, as "Ann" and "ann" or "7" and "7.0"."""
    if labels.dtype != object:
        return []
    keys = [label.lower().removesuffix(".0").lstrip("0") for label in labels.tolist()]
    if len(set(keys)) == len(keys):
        return []
    first: dict[str, str] = {}
    pair = next(
        (first[key], label)
        for key, label in zip(keys, labels, strict=True)
        if first.setdefault(key, label) != label
    )
    return [f"labels count as typed, so {shown(pair[0])} and {shown(pair[1])} are two nodes"]
