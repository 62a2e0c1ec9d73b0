"""Running and resuming one simulation."""

from __future__ import annotations

import io
import logging
import os
import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py

from seecn import spawn
from seecn.engine.model import Model
from seecn.engine.runner import Policy, Runner
from seecn.errors import InputError
from seecn.operators.custom import Operator
from seecn.partition import failure
from seecn.partition.comm import Comm, world
from seecn.progress import Progress
from seecn.results import provenance, storage
from seecn.results.checkpoint import Checkpoint
from seecn.results.load import load
from seecn.results.result import Result
from seecn.scenario.document import ScenarioLike, load_document

log = logging.getLogger("seecn")
PathLike = str | os.PathLike[str]


def run(
    scenario: ScenarioLike,
    output: PathLike | None = None,
    *,
    seed: int | None = None,
    set: Mapping[str, Any] | None = None,
    ranks: int | None = None,
    network: Any = None,
    operators: Sequence[Operator] = (),
    checkpoint_every: int | None = None,
    time_limit: float | None = None,
    force: bool = False,
    progress: bool = False,
) -> Result:
    """Run a scenario: a path, an example's name, a dict or a `Scenario`.

    Under `mpiexec` every rank calls this, and they share the run.

    Args:
        output: The result file. Without one, the result is held in memory.
        seed: Replaces run.seed.
        set: Values that replace the scenario's, by parameter name or dotted path.
        ranks: Start so many MPI ranks for this run.
        network: A networkx or igraph graph, a scipy.sparse matrix or an (m, 2) array, to replace the recipe.
        operators: Your own operators, which act after the scenario's.
        checkpoint_every: Steps between checkpoints.
        time_limit: Seconds after which to write a checkpoint and return with status "stopped".
        force: Overwrite `output` if it exists.
        progress: Show progress on standard error.
    """
    policy = _policy(output, checkpoint_every, time_limit)
    document = load_document(scenario, network, operators).override({**(set or {}), **seeded(seed)})
    if spawn.needed(ranks):
        options = {"checkpoint_every": checkpoint_every, "time_limit": time_limit, "force": force}
        return spawn.call("run", ranks, document, output, progress=progress, **options)
    comm, path = _join(), None if output is None else Path(output)
    model = Model(document, _working_ranks(comm, document.resolve().run.engine))
    if path:
        comm.on_root(lambda: storage.check_output(path, force))
    return _carry_out(model, comm, path, policy, progress)


def resume(
    path: PathLike,
    *,
    until: float | None = None,
    ranks: int | None = None,
    operators: Sequence[Operator] = (),
    checkpoint_every: int | None = None,
    time_limit: float | None = None,
    progress: bool = False,
) -> Result:
    """Continue a run from its last checkpoint, or extend a finished one `until` a later time.

    The result is that of an unbroken run, on any number of ranks. Other arguments are as for `run`.
    """
    policy = _policy(path, checkpoint_every, time_limit)
    if spawn.needed(ranks):
        spawn.refuse_objects(operators)
        options = {"until": until, "checkpoint_every": checkpoint_every, "time_limit": time_limit}
        return spawn.call("resume", ranks, None, path, progress=progress, **options)
    comm, path = _join(), Path(path)
    with storage.open_result(path) as file:
        checkpoint = Checkpoint(file)
        document = replace(
            checkpoint.document, origin=str(path), custom={each.name: each for each in operators}
        )
        document = document.override({} if until is None else {"run.until": until})
        settings = document.resolve().run
        if settings.steps < checkpoint.step:
            reached = checkpoint.step * settings.dt
            raise InputError(
                f"{path}: until = {until:g}, but the run has reached time {reached:g}: give a later time"
            )
        if settings.steps == checkpoint.step and file.attrs["status"] == "complete":
            if comm.rank == 0:
                log.info("%s is already complete; --until extends it", path)
            return load(path)
        working = _working_ranks(comm, settings.engine)
        comm.on_root(lambda: _check_inputs(path, checkpoint.record["inputs"]))
        comm.on_root(lambda: storage.check_output(path, force=True))
        model = Model(document, working, population=checkpoint.population(working))
        return _carry_out(model, comm, path, policy, progress, checkpoint)


def seeded(seed: int | None) -> dict[str, Any]:
    return {} if seed is None else {"run.seed": seed}


def _join() -> Comm:
    failure.guard()
    return world()


def _policy(output: PathLike | None, checkpoint_every: int | None, time_limit: float | None) -> Policy:
    if output is None and (checkpoint_every is not None or time_limit is not None):
        raise InputError("checkpoints and time limits need a file: give an output")
    if checkpoint_every is not None and checkpoint_every < 1:
        raise InputError(f"checkpoint_every = {checkpoint_every}: give a number of steps, 1 or more")
    if time_limit is not None and not time_limit >= 0:
        raise InputError(f"time_limit = {time_limit}: give a number of seconds, 0 or more")
    return Policy(checkpoint_every, None if time_limit is None else time.monotonic() + time_limit)


def _working_ranks(comm: Comm, engine: str) -> Comm:
    if engine != "continuous" or comm.size == 1:
        return comm
    if comm.rank == 0:
        log.warning(
            "the continuous engine uses one rank, so %d will wait; `seecn sweep` can use them", comm.size - 1
        )
    return Comm()


def _check_inputs(path: Path, digests: dict[str, str]) -> None:
    for name, digest in digests.items():
        if not Path(name).is_file() or provenance.digests([Path(name)])[name] != digest:
            raise InputError(
                f"{path}: its input {name} has changed or gone since the run began: restore it, or run anew"
            )


def _carry_out(
    model: Model,
    comm: Comm,
    path: Path | None,
    policy: Policy,
    progress: bool,
    checkpoint: Checkpoint | None = None,
) -> Result:
    """`comm` holds all ranks that called, of which the model may use only the first."""
    stored = b""
    if comm.rank < model.comm.size:
        if comm.rank == 0:
            for note in model.population.notes:
                log.warning("%s", note)
        simulation = model.start(checkpoint=checkpoint)
        runner = Runner(simulation, path, policy, checkpoint)
        with Progress(simulation.steps, "steps", progress and comm.rank == 0, simulation.step) as shown:
            runner.run(shown)
        stored = runner.memory.getvalue()
    stored = comm.broadcast(stored)
    return load(path) if path else Result(h5py.File(io.BytesIO(stored), "r"))
