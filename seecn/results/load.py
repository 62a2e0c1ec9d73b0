"""Opening a result file of any kind."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

import h5py

import seecn
from seecn.errors import InputError
from seecn.results.storage import as_path, open_result

_CLASSES = {"run": "Result", "sweep": "SweepResult", "fit": "FitResult"}


def load(path: str | os.PathLike[str]) -> Any:
    """The result in a file: of a run (finished or not), a sweep or a fit."""
    return as_result(open_result(as_path(path, "path")), Path(path))


def as_result(file: h5py.File, path: Path | None) -> Any:
    kind = str(file.attrs.get("kind"))
    if kind not in _CLASSES:
        raise InputError(f"{path}: holds a {kind!r}, which this seecn does not know: upgrade seecn")
    return getattr(seecn, _CLASSES[kind])(file, path)
