"""The checksum of a whole result file, kept in a user block that HDF5 readers skip.

The block is the file's first 512 bytes: three lines of ASCII, then zeros. They are `seecn checksum 1`,
`bytes N` (the file's length) and `crc32 X` (eight hex digits, over everything after the block).
"""

from __future__ import annotations

import os
import zlib

BLOCK = 512
TITLE = b"seecn checksum 1\n"
_PIECE = 1 << 20


def _block(descriptor: int) -> bytes:
    at, checksum = BLOCK, 0
    while piece := os.pread(descriptor, _PIECE, at):
        at, checksum = at + len(piece), zlib.crc32(piece, checksum)
    return (TITLE + f"bytes {at}\ncrc32 {checksum:08x}\n".encode()).ljust(BLOCK, b"\0")


def seal(descriptor: int) -> None:
    os.pwrite(descriptor, _block(descriptor), 0)


def is_sealed(descriptor: int) -> bool:
    return os.pread(descriptor, len(TITLE), 0) == TITLE


def is_intact(descriptor: int) -> bool:
    return os.pread(descriptor, BLOCK, 0) == _block(descriptor)
