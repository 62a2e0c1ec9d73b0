"""Getting result files on and off the disk safely."""

from __future__ import annotations

import contextlib
import fcntl
import os
from collections.abc import Iterator
from pathlib import Path

import h5py

from seecn.errors import InputError
from seecn.results import layout


def check_output(path: Path, force: bool) -> None:
    """Refuse, before any work, an output that would be overwritten or cannot be written."""
    if path.is_dir():
        raise InputError(f"{path}: is a folder: give a file name, such as {path / 'result.h5'}")
    if path.exists() and not force:
        raise InputError(
            f"{path}: already exists: choose another name, continue it with `seecn resume`, or add --force"
        )
    if not os.access(path.absolute().parent, os.W_OK):
        raise InputError(f"{path}: its folder is missing or cannot be written: create it, or choose another")


@contextlib.contextmanager
def claim(path: Path) -> Iterator[None]:
    """Rank 0's sole right to write `path`. The kernel holds the lock, so it ends with the process."""
    lock = path.with_name(path.name + ".lock")
    while True:
        try:
            descriptor = os.open(lock, os.O_RDWR | os.O_CREAT, 0o666)
        except OSError as error:
            raise InputError(
                f"{path}: its folder is missing or cannot be written ({error.strerror}): choose another"
            ) from None
        try:
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InputError(f"{path}: another job is writing it: wait, or choose another name") from None
            except OSError:
                pass  # some cluster file systems have no locks
            if os.fstat(descriptor).st_nlink:  # else the holder before removed it meanwhile
                try:
                    yield
                finally:
                    lock.unlink(missing_ok=True)
                return
        finally:
            os.close(descriptor)


@contextlib.contextmanager
def replacing(path: Path, kind: str) -> Iterator[h5py.File]:
    """A new result file, which takes the place of `path` only once it is whole and on the disk."""
    partial = path.with_name(path.name + ".partial")
    try:
        with partial.open("w+b") as stream:
            with layout.create(stream, kind) as file:
                yield file
            stream.flush()
            os.fsync(stream.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def open_result(path: Path) -> h5py.File:
    """For reading. The file stays the one that was opened, even if a run replaces `path`."""
    try:
        # Through a stream, so that HDF5 takes no lock and users can open the same path in any mode.
        file = h5py.File(open(os.open(path, os.O_RDONLY), "rb"), "r")  # noqa: SIM115
    except FileNotFoundError:
        raise InputError(f"{path}: no such file: give a result that seecn wrote") from None
    except OSError as error:
        raise InputError(f"{path}: not a readable result ({error}): give a file that seecn wrote") from None
    layout.check_header(file, str(path))
    return file
