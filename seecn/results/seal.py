"""The checksum of a whole result file, kept after the HDF5 data, where HDF5 readers never look.

It cannot go in front: xarray tells a file's kind by its first bytes. The trailer is three lines of ASCII,
padded with zeros: `seecn checksum 1`, `bytes N` (before the trailer) and `crc32 X` (of those, in hex).
"""

from __future__ import annotations

import os
import zlib

TRAILER = 64
TITLE = b"seecn checksum 1\n"
_PIECE = 1 << 20


def _trailer(descriptor: int, size: int) -> bytes:
    checksum = 0
    for at in range(0, size, _PIECE):
        checksum = zlib.crc32(os.pread(descriptor, min(_PIECE, size - at), at), checksum)
    return (TITLE + f"bytes {size}\ncrc32 {checksum:08x}\n".encode()).ljust(TRAILER, b"\0")


def _data_size(descriptor: int) -> int:
    return max(os.fstat(descriptor).st_size - TRAILER, 0)


def seal(descriptor: int) -> None:
    at = os.fstat(descriptor).st_size
    left = _trailer(descriptor, at)
    while left:  # a full disk shows as a short write, and only then as an error
        written = os.pwrite(descriptor, left, at)
        at, left = at + written, left[written:]


def is_sealed(descriptor: int) -> bool:
    return os.pread(descriptor, len(TITLE), _data_size(descriptor)) == TITLE


def is_intact(descriptor: int) -> bool:
    size = _data_size(descriptor)
    return os.pread(descriptor, TRAILER, size) == _trailer(descriptor, size)
