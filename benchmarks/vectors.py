"""Whether the hot kernels use vector registers, from the machine code that numba makes of them."""

from __future__ import annotations

import os
import re
import subprocess
import sys
import tempfile

from benchmarks.harness import ROOT, Record, Settings, show

HOT = (
    "kronecker.draw_pairs",
    "pairs.finish",
    "queues.post_edges",
    "rewire.rewire",
    "contacts.propose",
    "states.transitions",
)
# Only freshly compiled code can be inspected, so this runs with an empty cache.
_PRINT = """
import importlib, sys, seecn
seecn.run("kronecker_churn", set={"network.levels": 8, "run.until": 1})
for name in sys.argv[1:]:
    module, function = name.split(".")
    kernel = getattr(importlib.import_module("seecn.kernels." + module), function)
    print(kernel.inspect_asm(kernel.signatures[0]).split(".Lfunc_end0")[0], "@@@")
"""


def run(settings: Settings) -> list[Record]:
    with tempfile.TemporaryDirectory() as cache:
        command, environment = [sys.executable, "-c", _PRINT, *HOT], os.environ | {"SEECN_CACHE_DIR": cache}
        done = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True, check=True)
    patterns = {
        "Wide": r"%[yz]mm|\bv\d+\.4s",
        "Gathers": "gather",
        "Scatters": "scatter",
        "Compactions": "compress",
    }
    records = [
        {"Kernel": name}
        | {k: sum(bool(re.search(p, line)) for line in code.splitlines()) for k, p in patterns.items()}
        for name, code in zip(HOT, done.stdout.split("@@@"), strict=False)
    ]
    show("Vector instructions", list(records[0]), [list(record.values()) for record in records])
    if scalar := [record["Kernel"] for record in records if not record["Wide"]]:
        raise RuntimeError(f"not vectorised: {scalar}")
    return records
