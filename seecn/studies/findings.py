"""A study's numbers, beside the ones that theory or independent simulations give."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Finding:
    """A mean and its standard error, which agrees with `expected` if it is from `low` to `high`."""

    what: str
    value: float
    error: float
    expected: str
    low: float
    high: float
    decimals: int

    @property
    def agrees(self) -> bool:
        return self.low <= self.value <= self.high

    def widened(self, errors: float) -> Finding:
        return replace(self, low=self.low - errors * self.error, high=self.high + errors * self.error)

    def cells(self) -> tuple[str, str, str, str]:
        found = f"{self.value:.{self.decimals}f}" + f" +- {self.error:.{self.decimals}f}" * (self.error > 0)
        return self.what, found, self.expected, "yes" if self.agrees else "NO"


def mean_and_error(samples: ArrayLike) -> tuple[float, float]:
    """Of independent samples. Without any the mean is NaN, which agrees with nothing."""
    values = np.atleast_1d(np.asarray(samples, float))
    if len(values) < 2:
        return float(values[0]) if len(values) else math.nan, 0.0
    return float(values.mean()), float(values.std(ddof=1) / math.sqrt(len(values)))


def near(what: str, samples: ArrayLike, expected: float, within: float, decimals: int) -> Finding:
    text = f"{round(expected, decimals):g}" + f" within {within:g}" * (within > 0)
    return Finding(what, *mean_and_error(samples), text, expected - within, expected + within, decimals)


def at_least(what: str, samples: ArrayLike, bound: float, decimals: int) -> Finding:
    return Finding(what, *mean_and_error(samples), f"{bound:g} or more", bound, math.inf, decimals)


def at_most(what: str, samples: ArrayLike, bound: float, decimals: int) -> Finding:
    return Finding(what, *mean_and_error(samples), f"{bound:g} or less", -math.inf, bound, decimals)


@dataclass(frozen=True)
class StudyResult:
    """Printing it gives the table of findings. `path` is where the figure was written, if it was."""

    name: str
    findings: list[Finding]
    figure: Figure
    path: Path | None

    @property
    def agrees(self) -> bool:
        return all(finding.agrees for finding in self.findings)

    def __str__(self) -> str:
        rows = [(self.name, "found +- standard error", "expected", "agrees")]
        rows += [finding.cells() for finding in self.findings]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
