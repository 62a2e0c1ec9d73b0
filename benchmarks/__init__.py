"""Speed and memory. `python -m benchmarks --help` lists the parts; docs/performance.md has the figures."""
