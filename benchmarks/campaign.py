"""Time and peak memory of a sweep of many small runs: the whole command, with a warm compile cache.

python benchmarks/campaign.py [--replicates 1000 10000 100000] [--ranks 2]

The runs are SIR on 100 nodes for 100 steps. It fails if 10,000 take over 10 s on two ranks, or if the
most replicates need over a tenth more memory than the fewest.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import seecn

SECONDS, GROWTH = 10.0, 1.1
# The high-water mark in /proc is the process's own, and includes writing the file and the summary.
SWEEP = """
import re, sys
from seecn.cli.main import main
status = main(sys.argv[1:])
print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1], flush=True)
sys.exit(status)
"""


def measure(path, replicates, ranks):
    from seecn.partition.launch import launcher

    # Five nodes start infected, so that few runs die out at once and finish for free.
    sizes = ["network.nodes=100", "nodes.stage.S=0.95", "nodes.stage.I=0.05"]
    words = ["sweep", "sir", "-o", path, "--force", "--replicates", str(replicates)]
    words += [word for size in sizes for word in ("--set", size)]
    command = [*(launcher(ranks) if ranks > 1 else []), sys.executable, "-c", SWEEP, *words]
    began = time.perf_counter()
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    seconds = time.perf_counter() - began
    if done.returncode:
        sys.exit(done.stderr)
    return seconds, max(map(int, done.stdout.split())) * 1024


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--replicates", type=int, nargs="+", default=[1_000, 10_000, 100_000])
    parser.add_argument("--ranks", type=int, default=2)
    options = parser.parse_args()
    peaks, misses = {}, []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "sweep.h5")
        measure(path, 10, 1)  # compiles the kernels
        print(
            f"{'replicates':>10}{'seconds':>10}{'in runs':>10}{'ms a run':>10}{'peak MB':>10}{'file MB':>10}"
        )
        for replicates in options.replicates:
            seconds, peaks[replicates] = measure(path, replicates, options.ranks)
            busy = seecn.load(path).provenance["segments"][-1]["busy_seconds"]
            print(
                f"{replicates:10,}{seconds:10.1f}{max(busy):10.1f}{1e3 * sum(busy) / replicates:10.2f}"
                f"{peaks[replicates] / 1e6:10.0f}{path.stat().st_size / 1e6:10.1f}"
            )
            if (replicates, options.ranks) == (10_000, 2) and seconds > SECONDS:
                misses.append(f"10,000 replicates took over {SECONDS:g} s")
    if peaks[max(peaks)] > GROWTH * peaks[min(peaks)]:
        misses.append("memory grew with the number of runs")
    sys.exit("; ".join(misses) or None)


if __name__ == "__main__":
    main()
