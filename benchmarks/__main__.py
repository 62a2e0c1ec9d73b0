"""Measure seecn, and each installed peer on the same work. Run nothing else on the machine meanwhile."""

from __future__ import annotations

import argparse
import importlib
import json
import sys
from pathlib import Path

from benchmarks.harness import ROOT, Settings
from seecn.results.provenance import environment

PARTS = ("engine", "peers", "size", "paper", "recipes", "ranks", "vectors", "load_edges", "campaign")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)} (default: all)")
    parser.add_argument("--repeats", type=int, default=3, help="figures are medians of so many runs")
    parser.add_argument("--quick", action="store_true", help="small sizes, to try the benchmarks")
    parser.add_argument("--python", action="append", default=[], help="another interpreter that has peers")
    parser.add_argument(
        "--output", type=Path, default=ROOT / "benchmarks" / "results", help="for JSON and figures"
    )
    options = parser.parse_args()
    for part in set(options.parts) - set(PARTS):
        parser.error(f"unknown part {part!r}: choose from {', '.join(PARTS)}")
    options.output.mkdir(parents=True, exist_ok=True)
    system = ["/usr/bin/python3"] if Path("/usr/bin/python3").exists() else []  # has Debian's graph-tool
    settings = Settings(
        options.output.absolute(), options.repeats, options.quick, [sys.executable, *options.python, *system]
    )
    for part in options.parts or PARTS:
        records = importlib.import_module(f"benchmarks.{part}").run(settings)
        (options.output / f"{part}.json").write_text(
            json.dumps({**environment(), "records": records}, indent=1)
        )


main()
