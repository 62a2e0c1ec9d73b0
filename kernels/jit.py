"""The decorators that compile kernels, and a compile cache that many ranks can share.

numba's own cache goes stale when a callee in another file changes, and processes that
compile at once race on its index. Here a kernel's cache entry is named after the source of
its module and of all that it imports from `kernels`, and one process compiles at a time.
"""

from __future__ import annotations

import contextlib
import fcntl
import functools
import hashlib
import os
import re
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

import numba
from numba.core import caching

_HERE = Path(__file__).parent
_IMPORT = re.compile(r"^from seecn\.kernels\.([\w.]+) import", re.MULTILINE)


@functools.cache
def cache_directory() -> Path:
    """The first writable of: the user's choice, the user's cache, a private temporary folder."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    chosen = os.environ.get("SEECN_CACHE_DIR") or os.environ.get("NUMBA_CACHE_DIR")
    shared_tmp = Path(tempfile.gettempdir(), f"seecn-{os.getuid()}")
    for folder in [*([Path(chosen)] if chosen else []), Path(home, "seecn"), shared_tmp]:
        with contextlib.suppress(OSError):
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            # The cache holds machine code, so never take one that another user planted in /tmp.
            if folder != shared_tmp or folder.stat().st_uid == os.getuid():
                tempfile.TemporaryFile(dir=folder).close()
                return folder
    return Path(tempfile.mkdtemp(prefix="seecn-"))


@functools.cache
def _fingerprint(path: Path) -> str:
    source = path.read_text(encoding="utf-8")
    imported = [_HERE / f"{name.replace('.', '/')}.py" for name in _IMPORT.findall(source)]
    parts = [numba.__version__, source, *map(_fingerprint, imported)]
    return hashlib.sha256("".join(parts).encode()).hexdigest()[:16]


class _CompileLock:
    """Held from a cache miss to the save. Compiling a caller compiles its callees, so it nests."""

    depth = 0
    file: IO[bytes] | None = None

    def acquire(self) -> None:
        self.depth += 1
        if self.depth == 1:
            with contextlib.suppress(OSError):  # some cluster file systems have no locks
                self.file = (cache_directory() / "lock").open("wb")
                fcntl.flock(self.file, fcntl.LOCK_EX)

    def release(self) -> None:
        self.depth -= 1
        if self.depth == 0 and self.file:
            self.file.close()


_lock = _CompileLock()


class _Locator(caching._CacheLocator):
    def __init__(self, function: Any, path: str) -> None:
        self._py_file = path
        self._line = function.__code__.co_firstlineno

    def get_cache_path(self) -> str:
        return str(cache_directory() / self.get_source_stamp())

    def get_source_stamp(self) -> str:
        return _fingerprint(Path(self._py_file))

    def get_disambiguator(self) -> str:
        return str(self._line)

    @classmethod
    def from_function(cls, function: Any, path: str) -> _Locator:
        return cls(function, path)


class _Implementation(caching.CompileResultCacheImpl):
    _locator_classes = [_Locator]  # noqa: RUF012


class _Cache(caching.FunctionCache):
    _impl_class = _Implementation

    def _load(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # a damaged entry is a miss
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        found = self._load(sig, target_context)
        if found is None:
            _lock.acquire()
            found = self._load(sig, target_context)  # another rank may have compiled it meanwhile
            if found is not None:
                _lock.release()
        return found

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(OSError):  # a full disk only costs the next run a compile
            super().save_overload(sig, data)
        _lock.release()


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls, and cache it on disk."""
    compiled: Any = numba.njit(function, error_model="numpy", no_cfunc_wrapper=True)
    compiled._cache = _Cache(function)
    return compiled


def inline(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call; it is folded into its callers."""
    options = {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return numba.njit(error_model="numpy", **options)(function)
