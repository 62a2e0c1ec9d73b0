"""Writing pictures: never over a result, never unasked, and never half a file."""

from __future__ import annotations

import contextlib
import io
import logging
import os
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path

import h5py
from matplotlib.figure import Figure

from seecn.errors import InputError
from seecn.pictures.style import styled
from seecn.results.storage import drafting

PathLike = str | os.PathLike[str]
FORMATS = (".png", ".svg", ".pdf")
_UNDATED = {"svg": {"Date": None, "Creator": None}, "pdf": {"CreationDate": None}, "png": {"Software": None}}


def check_output(output: PathLike, force: bool, endings: Sequence[str] = FORMATS) -> Path:
    """Refuse, before any work, a file that must not or cannot be written."""
    path = Path(output)
    if path.is_dir():
        raise InputError(f"{path}: is a folder: give a file name, such as {path / ('result' + endings[0])}")
    if path.is_file() and h5py.is_hdf5(path):
        raise InputError(f"{path}: is a result, which a picture never replaces: choose another name")
    if path.suffix.lower() not in endings:
        raise InputError(
            f"{path}: cannot write this as {path.suffix!r}: end the name in {' or '.join(endings)}"
        )
    if path.exists() and not force:
        raise InputError(f"{path}: already exists: choose another name, or add --force")
    if not (path.absolute().parent.is_dir() and os.access(path.absolute().parent, os.W_OK)):
        raise InputError(f"{path}: its folder is missing or cannot be written: create it, or choose another")
    return path


def write(path: Path, content: bytes) -> None:
    with drafting(path) as partial:
        partial.write_bytes(content)


@contextlib.contextmanager
def drawing(kind: str) -> Iterator[None]:
    """Matplotlib warns of each letter that its font lacks. Say it once, and not for SVG, which keeps text."""
    with warnings.catch_warnings(record=True) as caught, styled():
        warnings.filterwarnings("always", "Glyph .* missing|Matplotlib currently does not support")
        yield
    lacking = [each for each in caught if str(each.message).startswith(("Glyph", "Matplotlib currently"))]
    if lacking and kind != "svg":
        logging.getLogger("seecn").warning("the font lacks some letters of the labels: SVG keeps them all")
    for each in caught:
        if each not in lacking:
            warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)


def render(figure: Figure, kind: str) -> bytes:
    """`kind` is "png", "svg" or "pdf"."""
    stream = io.BytesIO()
    with drawing(kind):
        figure.savefig(stream, format=kind, metadata=_UNDATED[kind])
    return stream.getvalue()


def save(figure: Figure, output: PathLike, force: bool = False) -> None:
    """As PNG, SVG or PDF, by the name's ending."""
    path = check_output(output, force)
    write(path, render(figure, path.suffix.lower()[1:]))
