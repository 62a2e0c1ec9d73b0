"""Time and peak memory of reading a random edge list, in a fresh process with a warm compile cache.

python benchmarks/load_edges.py [--edges 10000000] [--kinds integers text ...]
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

KINDS = {
    "integers": "labels 0 to N - 1, tabs, no header",
    "sparse": "18-digit labels, tabs, no header",
    "text": "labels like person123, CSV with a header",
    "property": "integer labels, CSV with a header and an edge property",
}
# The high-water mark in /proc is the process's own; getrusage would count the parent's too.
READ = """
import re, sys, time
start = time.perf_counter()
from seecn.networks.read import read_network
graph = read_network(sys.argv[1], edge_properties=["kind"])
peak = re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]
print(graph.edges, time.perf_counter() - start, int(peak) * 1024)
"""


def write_edges(path, kind, edges):
    """Random pairs in random order, the worst case for the cache, with a mean degree of 20."""
    rng = np.random.default_rng(1)
    labels = np.arange(edges // 10)
    if kind == "sparse":
        labels = rng.integers(10**17, 10**18, len(labels))
    table = {end: pa.array(rng.choice(labels, edges)) for end in ("source", "target")}
    if kind == "text":
        table = {
            end: pc.binary_join_element_wise("person", pc.cast(ids, pa.string()), "")
            for end, ids in table.items()
        }
    if kind == "property":
        table["kind"] = pa.array(["casual", "steady"]).take(rng.integers(2, size=edges))
    headed = kind in ("text", "property")
    options = csv.WriteOptions(include_header=headed, delimiter="," if headed else "\t", quoting_style="none")
    csv.write_csv(pa.table(table), path, options)


def measure(path):
    output = subprocess.run([sys.executable, "-c", READ, path], check=True, stdout=subprocess.PIPE, text=True)
    return map(float, output.stdout.split())


def main():
    parser = argparse.ArgumentParser(description=__doc__, epilog="; ".join(map(": ".join, KINDS.items())))
    parser.add_argument("--edges", type=int, nargs="+", default=[10_000_000])
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=list(KINDS))
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "edges.txt")
        write_edges(path, "text", 1000)
        measure(path)  # compiles the kernels
        print(f"{'labels':10}{'edges':>12}{'file MB':>10}{'seconds':>10}{'peak MB':>10}")
        for kind in options.kinds:
            for edges in options.edges:
                write_edges(path, kind, edges)
                read, seconds, peak = measure(path)
                size = path.stat().st_size
                print(f"{kind:10}{read:12,.0f}{size / 1e6:10.0f}{seconds:10.1f}{peak / 1e6:10.0f}")


if __name__ == "__main__":
    main()
