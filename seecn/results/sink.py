"""A stream for HDF5 to write to, which survives a full disk."""

from __future__ import annotations

import contextlib
import io
from collections.abc import Iterator
from typing import Any


class Sink(io.FileIO):
    """Keeps its first error for `checked` to raise, and drops all later writes.

    h5py loses an error that comes while it closes a dataset, and cannot close a file that fails.
    """

    error: OSError | None = None

    def write(self, data: Any) -> int:
        left = memoryview(data).cast("B")
        size = len(left)
        try:
            while left and not self.error:
                left = left[super().write(left) :]
        except OSError as error:
            self.error = error.with_traceback(None)
        return size

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.error = self.error or error.with_traceback(None)
            return 0

    @contextlib.contextmanager
    def checked(self) -> Iterator[None]:
        """Raise a write's error, also in place of whatever HDF5 made of the missing bytes."""
        try:
            yield
        finally:
            if self.error:
                raise self.error from None
