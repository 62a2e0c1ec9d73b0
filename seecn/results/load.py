"""Opening a result file of any kind."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

from seecn.results.result import Result
from seecn.results.storage import open_result


def load(path: str | os.PathLike[str]) -> Any:
    """The result in a file: of a run (finished or not), a sweep or a fit."""
    file = open_result(Path(path))
    return Result(file, Path(path))
