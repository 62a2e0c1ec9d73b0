"""The bundled scenarios. Each file's first line says what it is."""

from __future__ import annotations

from pathlib import Path

from seecn.errors import InputError, suggest

_FOLDER = Path(__file__).parent


def names() -> list[str]:
    return sorted(file.stem for file in _FOLDER.glob("*.toml"))


def path(name: str) -> Path:
    if name not in names():
        raise InputError(f"no example is called {name!r}: {suggest(name, names())}")
    return _FOLDER / f"{name}.toml"


def text(name: str) -> str:
    return path(name).read_text(encoding="utf-8")


def summary(name: str) -> str:
    return text(name).partition("\n")[0].lstrip("# ")
