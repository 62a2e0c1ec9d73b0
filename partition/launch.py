"""Finding out how this process was launched, and starting ranks."""

from __future__ import annotations

import os
import shutil
import sys
from pathlib import Path
from typing import Any

_SIZE_VARIABLES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS")


class LaunchError(RuntimeError):
    """The launcher and the MPI library cannot work together; the message says what to do."""


def launched() -> bool:
    """Whether a launcher started this process as one of several."""
    return "PMIX_RANK" in os.environ or any(int(os.environ.get(name, 1)) > 1 for name in _SIZE_VARIABLES)


def load_mpi() -> Any:
    """mpi4py's MPI module, or None for a lone process, which needs no MPI library."""
    if not launched() and "mpi4py.MPI" not in sys.modules:
        return None
    from mpi4py import MPI

    return MPI


def launcher(ranks: int) -> list[str]:
    """The start of a command line that runs `ranks` copies of a program."""
    beside = Path(sys.executable).with_name("mpiexec")
    found = str(beside) if beside.exists() else shutil.which("mpiexec")
    if found is None:
        raise LaunchError(f"{ranks} ranks need MPI, and no mpiexec was found: run `pip install mpich`")
    return [found, "-n", str(ranks)]
