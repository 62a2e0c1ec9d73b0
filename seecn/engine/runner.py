"""The run loop: advance a simulation, take its snapshots, and write its checkpoints and result."""

from __future__ import annotations

import contextlib
import io
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py

from seecn.engine.simulation import Simulation, step_at
from seecn.progress import Progress
from seecn.results import layout, provenance, storage
from seecn.results.checkpoint import Checkpoint
from seecn.results.spool import Spool, copy_records
from seecn.results.write import write_network, write_run

FLUSH_EVERY = 16  # steps for which recorded events may stay in memory


@dataclass(frozen=True)
class Policy:
    """When to write checkpoints, and when to stop early."""

    checkpoint_every: int | None = None  # steps
    deadline: float | None = None  # on the clock of time.monotonic


class Runner:
    """Collective. Without an `output` path the result is left in `memory`, on rank 0."""

    def __init__(
        self,
        simulation: Simulation,
        output: Path | None,
        policy: Policy,
        checkpoint: Checkpoint | None = None,
    ) -> None:
        self.simulation, self.output, self.policy = simulation, output, policy
        self.comm, self.first_step = simulation.comm, simulation.step
        self.memory = io.BytesIO()
        model, wanted = simulation.model, simulation.model.scenario.output
        self.snapshots = {step_at(when, simulation.dt) for when in wanted.snapshots}
        self.spool = None
        if self.comm.rank == 0 and (self.snapshots or wanted.transmissions or wanted.events):
            self.spool = Spool(output.absolute().parent if output else None)
        self.record: dict[str, Any]
        if checkpoint:
            self.record = checkpoint.record
            if self.spool:
                copy_records(checkpoint.file, self.spool.file, finish=False)
        else:
            inputs = self.comm.on_root(lambda: provenance.digests(model.population.files))
            notes = list(model.population.notes)
            self.record = {"origin": model.document.origin, "inputs": inputs, "notes": notes, "segments": []}
            self._snapshot()

    def run(self, progress: Progress) -> None:
        simulation, every = self.simulation, self.policy.checkpoint_every
        try:
            while simulation.step < simulation.steps:
                simulation.advance(self._next_stop())
                self._snapshot()
                progress.update(simulation.step)
                if simulation.step == simulation.steps:
                    break
                if self._must_stop():
                    self._save("stopped")
                    return
                if every and simulation.step % every == 0 and simulation.ended is None:
                    self._save("running")
                elif simulation.step % FLUSH_EVERY == 0:
                    self._flush()
            self._save("complete")
        finally:
            if self.spool:
                self.spool.close()

    def _next_stop(self) -> int:
        simulation = self.simulation
        if simulation.ended is None:
            return simulation.step + 1
        return min([simulation.steps, *(step for step in self.snapshots if step > simulation.step)])

    def _must_stop(self) -> bool:
        deadline = self.policy.deadline
        return deadline is not None and self.comm.any(time.monotonic() >= deadline)

    @contextlib.contextmanager
    def _writing(self) -> Iterator[None]:
        began = time.perf_counter()
        self.simulation.settle()
        yield
        self.simulation.seconds["writing"] += time.perf_counter() - began

    def _snapshot(self) -> None:
        simulation = self.simulation
        if simulation.step in self.snapshots:
            with self._writing():
                when = float(simulation.times()[-1])
                write_network(self.spool.snapshot(simulation.step, when) if self.spool else None, simulation)

    def _flush(self) -> None:
        records = self.simulation.take_records()
        if self.spool:
            self.spool.append(records, self.simulation.record_categories())

    def _open(self) -> contextlib.AbstractContextManager[h5py.File | None]:
        if self.comm.rank:
            return contextlib.nullcontext()
        return storage.replacing(self.output, "run") if self.output else layout.create(self.memory, "run")

    def _save(self, status: str) -> None:
        with self._open() as file:
            with self._writing():
                self._flush()
                write_run(file, self.simulation, status)
                if file and self.spool:
                    copy_records(self.spool.file, file)
            segments = [*self.record["segments"], provenance.segment(self.simulation, self.first_step)]
            if file:
                layout.put_json(file["provenance"], "record", self.record | {"segments": segments})
        self.comm.barrier()  # no rank goes on before the file is in place
