"""What every measured process shares. Peers' interpreters import this, so it needs nothing installed."""

from __future__ import annotations

import json
import re
import resource
import sys
from pathlib import Path
from typing import Any


def job() -> dict[str, Any]:
    return json.loads(sys.argv[1])


def peak_memory() -> float:
    """Bytes. On Linux getrusage would also count the parent's peak."""
    status = Path("/proc/self/status")
    if status.exists():
        return 1024.0 * int(re.findall(r"VmHWM:\s*(\d+)", status.read_text())[0])
    return float(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
