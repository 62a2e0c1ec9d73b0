"""Cut UTF-8 text into rows of cells in one pass, read cells as integers, and number distinct cells.

Cells are copied end to end without their quotes and outer blanks.
Blank rows are dropped, and so are comments: lines that start with # or % and then a blank or another mark.
"""

from __future__ import annotations

import numpy as np

from seecn.kernels.jit import inline, kernel

BLANKS = 32  # as a separator: any run of spaces and tabs
_TAB, _NEWLINE, _QUOTE, _HASH, _PERCENT, _MINUS, _ZERO, _OPEN, _CLOSE = b'\t\n"#%-0{}'


@inline
def _is_mark(byte: int) -> bool:
    return (byte == _HASH) | (byte == _PERCENT)


@inline
def _skip_blanks(data: np.ndarray, i: int, separator: int) -> int:
    while True:
        if data[i] == BLANKS or (data[i] == _TAB and separator != _TAB):
            i += 1
        elif data[i] == 0xC2 and data[i + 1] == 0xA0:  # a no-break space
            i += 2
        else:
            return i


@inline
def _line_end(data: np.ndarray, i: int) -> int:
    while data[i] != _NEWLINE:
        i += 1
    return i


@kernel
def split_cells(
    data: np.ndarray,
    separator: int,
    text: np.ndarray,
    offsets: np.ndarray,
    firsts: np.ndarray,
    lines: np.ndarray,
    marked: np.ndarray,
) -> tuple[int, int]:
    """Fill the outputs from `data`, which ends in a newline. Returns (rows, line of a bad quote or 0).

    Cell c is text[offsets[c]:offsets[c + 1]], and row r has the cells firsts[r]:firsts[r + 1].
    `marked` flags rows that start like "#word", which may be comments or labels.
    """
    i = size = cells = rows = line = 0
    spaced = separator == BLANKS
    other = _TAB if spaced else separator
    offsets[0] = firsts[0] = 0
    while i < len(data):
        line += 1
        lines[rows] = line
        i = _skip_blanks(data, i, separator)
        marked[rows] = _is_mark(data[i])
        if marked[rows] and (data[i + 1] <= BLANKS or _is_mark(data[i + 1])):
            i = _line_end(data, i) + 1
            continue
        while True:
            start = size
            if data[i] == _QUOTE:
                i += 1
                while data[i] != _QUOTE or data[i + 1] == _QUOTE:
                    if i + 1 == len(data):
                        return rows, lines[rows]
                    line += data[i] == _NEWLINE
                    text[size] = data[i]
                    size += 1
                    i += 2 if data[i] == _QUOTE else 1
                closed = i + 1
                i = _skip_blanks(data, closed, separator)
                if data[i] != _NEWLINE and (i == closed if spaced else data[i] != separator):
                    return rows, lines[rows]
            else:
                # networkx ends a line with the edge's attributes as a dict, blanks and all.
                whole = (
                    data[i] == _OPEN and cells - firsts[rows] == 2 and data[_line_end(data, i) - 1] == _CLOSE
                )
                while data[i] != _NEWLINE and (whole or (data[i] != separator and data[i] != other)):
                    text[size] = data[i]
                    size += 1
                    i += 1
                while size > start:
                    if text[size - 1] <= BLANKS:
                        size -= 1
                    elif text[size - 1] == 0xA0 and text[size - 2] == 0xC2:
                        size -= 2
                    else:
                        break
            cells += 1
            offsets[cells] = size
            if spaced:
                i = _skip_blanks(data, i, separator)
                if _is_mark(data[i]) and data[i + 1] <= BLANKS:
                    i = _line_end(data, i)
            if data[i] == _NEWLINE:
                break
            if not spaced:
                i = _skip_blanks(data, i + 1, separator)
        i += 1
        if size == offsets[firsts[rows]]:
            cells = firsts[rows]
        else:
            rows += 1
            firsts[rows] = cells
    return rows, 0


@kernel
def parse_integers(text: np.ndarray, offsets: np.ndarray, cells: np.ndarray, values: np.ndarray) -> int:
    """Read cells that int64 prints back as typed (so not 007, +7 or -0). Returns the first other, or -1."""
    for k in range(len(cells)):
        i, end = offsets[cells[k]], offsets[cells[k] + 1]
        negative = i < end and text[i] == _MINUS
        i += negative
        if i == end or end - i > 19 or (text[i] == _ZERO and (negative or end - i > 1)):
            return k
        value = 0
        for j in range(i, end):
            digit = np.int64(text[j]) - _ZERO
            if digit < 0 or digit > 9 or (j - i == 18 and value > (0x7FFFFFFFFFFFFFFF - digit) // 10):
                return k
            value = 10 * value + digit  # type: ignore[assignment]
        values[k] = -value if negative else value
    return -1


@kernel
def find_word(
    text: np.ndarray,
    offsets: np.ndarray,
    firsts: np.ndarray,
    widths: np.ndarray,
    column: int,
    word: np.ndarray,
    found: np.ndarray,
) -> None:
    """Flag the rows that have `word` in the column."""
    for row in range(len(firsts)):
        found[row] = len(word) == 0
        if column < widths[row]:
            start = offsets[firsts[row] + column]
            same = offsets[firsts[row] + column + 1] - start == len(word)
            for i in range(len(word) if same else 0):
                same &= text[start + i] == word[i]
            found[row] = same


@inline
def _hash(text: np.ndarray, start: int, end: int) -> np.uint64:
    value = np.uint64(end - start)
    for i in range(start, end):
        value = (value ^ np.uint64(text[i])) * np.uint64(0x9E3779B97F4A7C15)
        value ^= value >> np.uint64(29)
    return value


@inline
def _same(text: np.ndarray, a: int, a_end: int, b: int, b_end: int) -> bool:
    if a_end - a != b_end - b:
        return False
    different = 0
    for i in range(a_end - a):
        different |= text[a + i] ^ text[b + i]
    return different == 0


@kernel
def number_distinct(
    text: np.ndarray, offsets: np.ndarray, cells: np.ndarray, codes: np.ndarray
) -> np.ndarray:
    """Number the cells' texts as they first appear, into `codes`. Returns a cell for each number.

    An open hash table whose slots hold 32 bits of the hash above the number plus one. Look-ups miss the
    cache, so each batch first touches its slots and their texts in loops whose loads can overlap.
    """
    batch = 256
    table = np.zeros(4 * batch, np.int64)
    known = np.empty((len(cells) + 1, 3), np.int64)  # a cell with each text, its start and its end
    known[0] = 0
    hashes, found = np.empty(batch, np.int64), np.empty(batch, np.int64)
    count = 0
    for first in range(0, len(cells), batch):
        if 2 * (count + batch) > len(table):
            old, table = table, np.zeros(2 * len(table), np.int64)
            for entry in old:
                if entry:
                    slot = (entry >> 32) & (len(table) - 1)
                    while table[slot]:
                        slot = (slot + 1) & (len(table) - 1)
                    table[slot] = entry
        mask, size = len(table) - 1, min(batch, len(cells) - first)
        for k in range(size):
            cell = cells[first + k]
            hashes[k] = _hash(text, offsets[cell], offsets[cell + 1]) >> np.uint64(33)
        for k in range(size):
            found[k] = table[hashes[k] & mask] & 0xFFFFFFFF
        for k in range(size):
            found[k] = known[found[k], 1]
        for k in range(size):
            codes[first + k] = text[found[k]]
        for k in range(size):
            cell, slot = cells[first + k], hashes[k] & mask
            start, end = offsets[cell], offsets[cell + 1]
            while True:
                code = table[slot] & 0xFFFFFFFF
                if code == 0:
                    code = count = count + 1
                    known[code, 0], known[code, 1], known[code, 2] = cell, start, end
                    table[slot] = hashes[k] << 32 | code
                    break
                if table[slot] >> 32 == hashes[k] and _same(text, start, end, known[code, 1], known[code, 2]):
                    break
                slot = (slot + 1) & mask
            codes[first + k] = code - 1
    return known[1 : count + 1, 0]
