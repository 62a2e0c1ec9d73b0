"""A hierarchy's CSV files: sizes of groups, and values for pairs of groups."""

from __future__ import annotations

import contextlib
import math
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from seecn.errors import InputError, suggest
from seecn.tables import Table, parse_number, read_table

_TOTALS = frozenset({"total", "totals", "grand total", "sum", "all"})
_SIZE = ("size", "sizes", "population", "people", "persons", "residents", "inhabitants", "pop", "count", "n")
_FROM = ("from", "origin", "source", "home", "residence")
_TO = ("to", "destination", "target", "work", "workplace")
_VALUE = ("value", "probability", "count", "commuters", "workers", "flow", "trips", "weight", "total", "n")


@dataclass
class Sources:
    """Opens a scenario's files, and remembers them."""

    folder: Path
    files: list[Path] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @contextlib.contextmanager
    def table(self, name: Any, place: str) -> Iterator[Table]:
        """The file with its first row still among the rows. Errors about it get `place` in front."""
        path = self.folder / name
        try:
            table = read_table(path, header=False)
            yield table
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
        self.files += [path] * (path not in self.files)
        self.notes += table.notes


def _loose(name: str) -> str:
    """A name without what spreadsheets and typists change: case, spacing and leading zeros."""
    name = " ".join(unicodedata.normalize("NFKC", name).casefold().split())
    digits = name.removesuffix(".0")
    return digits.lstrip("0") or "0" if digits.isdigit() else name


class Names:
    """Finds groups by name: exactly, or else loosely if that leaves no doubt."""

    def __init__(self, names: Sequence[str], whose: str) -> None:
        self.names, self.whose = names, whose
        self._exact = {name: i for i, name in enumerate(names)}

    @cached_property
    def _near(self) -> dict[str, int | None]:
        near: dict[str, int | None] = {}
        for i, name in enumerate(map(_loose, self.names)):
            near[name] = None if name in near else i
        return near

    def get(self, name: str) -> int | None:
        return self._exact[name] if name in self._exact else self._near.get(_loose(name))

    def is_total(self, name: str) -> bool:
        return name.casefold() in _TOTALS and self.get(name) is None

    def cover(self, names: Iterable[str]) -> bool:
        return all(self.get(name) is not None or self.is_total(name) for name in names)

    def position(self, name: str, table: Table, row: int | None) -> int:
        """`get` for a name in a table's row, or in its header if `row` is None."""
        found = self.get(name)
        if found is None:
            line = table.header_line if row is None else table.lines[row]
            remedy = suggest(name, self.names[:5000]) + ", or name the groups in `groups`"
            raise InputError(f"{table.path}, line {line}: {name!r} is no group of {self.whose}; {remedy}")
        return found


def _is_number(cell: str) -> bool:
    try:
        return not math.isnan(parse_number(cell, "", decimal="."))
    except InputError:
        return False


def _with_header(table: Table) -> Table:
    body = [k for k in range(1, len(table.rows)) if table.rows[k] != table.rows[0] or not table.rows[0][0]]
    if not body:
        raise InputError(f"{table.path}: the file has a header and no rows; fill it in")
    return replace(_only(table, body), header=table.rows[0], header_line=table.lines[0])


def _only(table: Table, rows: Sequence[int]) -> Table:
    return replace(table, rows=[table.rows[k] for k in rows], lines=[table.lines[k] for k in rows])


def _cells(table: Table, column: int) -> list[str]:
    return [row[column] for row in table.rows]


def _numbers(table: Table, column: int) -> np.ndarray:
    """`Table.numbers`, quick on the long columns of few distinct values that these files have."""
    cells = _cells(table, column)
    first_row = {cell: row for row, cell in reversed(list(enumerate(cells)))}
    value = {cell: table.number(row, column) for cell, row in sorted(first_row.items(), key=lambda x: x[1])}
    return np.array([value[cell] for cell in cells])


def _note_unused(table: Table, used: Iterable[int | None]) -> None:
    unused = [repr(table.header[k] or k + 1) for k in sorted(set(range(len(table.header))) - set(used))]
    if unused:
        table.notes.append(f"{table.path.name}: columns not used: {', '.join(unused)}")


@dataclass
class SizeFile:
    table: Table
    sizes: np.ndarray
    names: list[str] | None
    parents: list[str]  # empty without such a column


def read_sizes(table: Table, level: str, above: str | None, upper: Sequence[str]) -> SizeFile:
    """Columns are found by their header, else by what they hold, else in the order name, size, parent."""
    if not any(map(_is_number, table.rows[0])):
        table = _with_header(table)
    size = table.find(*_SIZE, "total")
    name = table.find(level, "name", "group", f"{level} name", "id", "code")
    parent = table.find("parent", above) if above else None
    rest = [k for k in range(len(table.header)) if k not in (size, name, parent)]
    if size is None:
        numeric = [k for k in rest if any(map(_is_number, _cells(table, k)[:20]))]
        # Numbers may name the groups too, but then they come first.
        numeric = numeric[name is None and len(numeric) > 1 and numeric[0] == rest[0] :]
        if len(numeric) != 1:
            raise InputError(f"{table.path}: cannot tell which column has the sizes; head it `size`")
        size = numeric[0]
        rest.remove(size)
    if name is None and rest:  # a column of parents repeats itself
        name = max(rest, key=lambda k: len(set(_cells(table, k))))
        rest.remove(name)
    totals = [r for r, row in enumerate(table.rows) if (row[name or 0] or row[0]).casefold() in _TOTALS]
    sizes = _people(table, size)
    if totals and len(sizes) > 1:
        if len(totals) > 1 or 2 * sizes[totals[0]] != sizes.sum():
            raise InputError(
                f"{table.path}, line {table.lines[totals[0]]}: this looks like a total, but is not the sum "
                "of the other rows; remove it, or rename the group"
            )
        table.notes.append(f"{table.path.name}: skipped as a total: line {table.lines[totals[0]]}")
        table = _only(table, [r for r in range(len(sizes)) if r != totals[0]])
        sizes = np.delete(sizes, totals)
    if parent is None and above and rest:
        known = Names(upper, "")
        fitting = [k for k in rest if known.cover(_cells(table, k))]
        fitting = fitting or [k for k in rest if not _is_number(table.rows[0][k]) or not table.header[k]]
        if len(fitting) > 1:
            raise InputError(f"{table.path}: cannot tell which column has the parents; head it `parent`")
        parent = fitting[0] if fitting else None
    _note_unused(table, (size, name, parent))
    names = None if name is None else _cells(table, name)
    if name is not None and names and not all(names):
        raise InputError(f"{table.place(names.index(''), name)}: the group has no name; give it one")
    return SizeFile(table, sizes, names, [] if parent is None else _cells(table, parent))


def _people(table: Table, column: int) -> np.ndarray:
    """People come whole, which usually settles whether "1,234" or "1.234" has a decimal mark."""
    cells = _cells(table, column)
    rows = {cell: row for row, cell in enumerate(cells)}

    def reading(mark: str) -> dict[str, float]:
        return {
            cell: parse_number(cell, table.place(row, column), decimal=mark) for cell, row in rows.items()
        }

    readings = [reading("."), reading(",")]
    whole = [found for found in readings if all(value.is_integer() for value in found.values())]
    value = reading("?") if len(whole) == 2 else (whole or readings)[0]
    sizes = np.array([value[cell] for cell in cells])
    wrong = ~((sizes >= 1) & (sizes < 2**31) & (sizes == np.floor(sizes)))
    if wrong.any():
        row = int(wrong.argmax())
        raise InputError(
            f"{table.place(row, column)}: {cells[row]!r} is not a whole number of people from 1 to "
            f"{2**31 - 1:,}; correct or remove the row"
        )
    return sizes.astype(np.int64)


@dataclass
class PairFile:
    """Values for ordered pairs of `names`. Empty cells are left out."""

    path: Path
    names: Sequence[str]
    row: np.ndarray
    column: np.ndarray
    value: np.ndarray
    line: np.ndarray

    def refuse(self, wrong: np.ndarray, fault: str) -> None:
        if wrong.any():
            k = int(wrong.argmax())
            pair = f"{self.names[self.row[k]]!r} to {self.names[self.column[k]]!r}"
            raise InputError(f"{self.path}, line {self.line[k]}: {self.value[k]:g} for {pair} {fault}")


def read_pairs(table: Table, groups: Names, positions: Names | None) -> PairFile:
    """A square or a long table, over the level's groups or over the `positions` in a parent."""
    top, width = table.rows[0], len(table.header)
    choices = [groups, positions] if positions else [groups]
    side = {_loose(row[0]) for row in table.rows[1:]} - _TOTALS
    across = {_loose(cell) for cell in top[1:]} - _TOTALS
    headless = all(_is_number(cell) or not cell for row in table.rows[:20] for cell in row[:20])
    # A long table without a header starts with a group, where a square one has a blank or a caption.
    cornered = not any(names.get(top[0]) is not None for names in choices) and not _is_number(top[0])
    if cornered and across and (side & across or any(names.cover(top[1:]) for names in choices)):
        return _square(_with_header(table), groups, positions)
    for names in choices:
        if len(names.names) != width:
            continue
        if len(table.rows) == width + 1 and names.cover(top) and len(set(top)) == width:
            body = _with_header(table)
            if width != 3 or not _is_number(top[2]) or not names.cover(_cells(body, 0)):
                columns = [names.position(cell, body, None) for cell in top]
                return _grid(body, names, columns, dict(enumerate(columns)))
        if headless and len(table.rows) == width:
            if width == 3 and names.cover(cell for row in table.rows for cell in row[:2]):
                raise InputError(
                    f"{table.path}: this may be a 3 by 3 matrix or three pairs; add a header, "
                    "either the groups' names or from,to,value"
                )
            return _grid(table, names, range(width), {k: k for k in range(width)})
    if width < 3:
        raise InputError(
            f"{table.path}: {width} columns make no table of pairs; give rows of from,to,value, "
            "or a square table with the groups' names along the top and the side"
        )
    return _long(table if any(map(_is_number, top)) else _with_header(table), groups, positions)


def _square(table: Table, groups: Names, positions: Names | None) -> PairFile:
    table = _only(table, [r for r, row in enumerate(table.rows) if not groups.is_total(row[0])])
    heads = {k: cell for k, cell in enumerate(table.header) if k and not groups.is_total(cell)}
    by_position = positions and len(heads) == len(positions.names) and positions.cover(heads.values())
    names = positions if positions and by_position else groups
    columns = {k: names.position(cell, table, None) for k, cell in heads.items()}
    rows = [names.position(cell, table, r) for r, cell in enumerate(_cells(table, 0))]
    _note_unused(table, [0, *columns])
    return _grid(table, names, rows, columns)


def _grid(table: Table, names: Names, rows: Sequence[int], columns: dict[int, int]) -> PairFile:
    """`rows` has each row's group, and `columns` the group of each column that holds values."""
    if len(set(rows)) < len(rows) or len(set(columns.values())) < len(columns):
        raise InputError(f"{table.path}: a group has two rows or two columns; keep one of each")
    values = np.column_stack([_numbers(table, k) for k in columns])
    r, c = np.nonzero(~np.isnan(values))
    groups = np.array(rows, np.int64)[r], np.array(list(columns.values()), np.int64)[c]
    return PairFile(table.path, names.names, *groups, values[r, c], np.array(table.lines)[r])


def _long(table: Table, groups: Names, positions: Names | None) -> PairFile:
    width = len(table.header)
    named = [k for k in range(width) if groups.cover(_cells(table, k))]
    start, end, value = table.find(*_FROM), table.find(*_TO), table.find(*_VALUE)
    if start is None or end is None:
        ends = [k for k in named if k != value]
        ends = ends if len(ends) == 2 or width > 3 else [k for k in range(3) if k != value][:2]
        if len(ends) != 2:
            raise InputError(
                f"{table.path}: cannot tell which columns name the groups; head them from and to"
            )
        start, end = ends[::-1] if ends[0] == end or ends[1] == start else ends
    if value is None:
        rest = [k for k in range(width) if k not in (start, end)]
        rest = rest if width == 3 else [k for k in rest if any(map(_is_number, _cells(table, k)[:20]))]
        if len(rest) != 1:
            raise InputError(f"{table.path}: cannot tell which column has the values; head it `value`")
        value = rest[0]
    _note_unused(table, (start, end, value))
    kept = [r for r, row in enumerate(table.rows) if not any(groups.is_total(row[k]) for k in (start, end))]
    if len(kept) < len(table.rows):
        table.notes.append(f"{table.path.name}: rows skipped as totals: {len(table.rows) - len(kept)}")
        table = _only(table, kept)
    for k in set(range(width)) - {start, end, value}:
        totals = [cell.casefold() in _TOTALS for cell in _cells(table, k)]
        if any(totals) and not all(totals):
            raise InputError(
                f"{table.place(totals.index(True), k)}: totals stand among their parts and would count "
                "twice; keep only the totals or only the parts"
            )
    sides = _cells(table, start), _cells(table, end)
    by_position = positions and not groups.cover(sides[0]) and positions.cover(sides[0][:1])
    names = positions if positions and by_position else groups
    row, column = (
        np.array([names.position(cell, table, r) for r, cell in enumerate(side)], np.int64) for side in sides
    )
    values = _numbers(table, value)
    given = ~np.isnan(values)
    if not given.all():
        table.notes.append(f"{table.path.name}: rows skipped for lack of a value: {(~given).sum()}")
    lines = np.array(table.lines, np.int64)
    return PairFile(table.path, names.names, row[given], column[given], values[given], lines[given])
