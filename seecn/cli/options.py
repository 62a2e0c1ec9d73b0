"""Options that several commands share."""

from __future__ import annotations

import argparse
import re
from typing import Any

STOPPED = 75  # EX_TEMPFAIL: stopped early with a checkpoint


def positive(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r}: give a whole number, 1 or more")
    return int(text)


def duration(text: str) -> float:
    """Seconds, from 90, 90s, 15m, 2h, 1d, or as SLURM writes them: MM:SS, HH:MM:SS, D-HH:MM:SS."""
    if found := re.fullmatch(r"(\d+\.?\d*|\.\d+)\s*([smhd]?)", text.strip()):
        return float(found[1]) * {"": 1, "s": 1, "m": 60, "h": 3600, "d": 86400}[found[2]]
    if found := re.fullmatch(r"(?:(?:(\d+)-)?(\d+):)?(\d+):(\d\d)", text.strip()):
        return float(
            sum(
                int(part or 0) * unit for part, unit in zip(found.groups(), (86400, 3600, 60, 1), strict=True)
            )
        )
    raise argparse.ArgumentTypeError(f"{text!r}: give a time such as 90 (seconds), 15m, 2h or 1-12:00:00")


def assignment(text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not (equals and key.strip()):
        raise argparse.ArgumentTypeError(f"{text!r}: give KEY=VALUE, such as run.until=50")
    return key.strip(), value


def add_scenario(parser: argparse.ArgumentParser, metavar: str = "SCENARIO") -> None:
    parser.add_argument("scenario", metavar=metavar, help="a path, or the name of a bundled example")
    parser.add_argument("--seed", type=int, metavar="S", help="replaces run.seed")
    parser.add_argument(
        "--set",
        type=assignment,
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="replaces a parameter, or the value at a dotted path such as network.levels",
    )


def settings(arguments: argparse.Namespace) -> dict[str, Any]:
    from seecn.scenario.document import parse_value

    return {key: parse_value(value) for key, value in arguments.set}


def add_ranks(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-n", "--ranks", type=positive, metavar="RANKS", help="start this many MPI ranks")
    parser.add_argument("-q", "--quiet", action="store_true", help="no progress and no summary")
    parser.set_defaults(collective=True)


def add_force(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--force", action="store_true", help="overwrite the output if it exists")
