"""Starting MPI ranks from Python, for the `ranks` argument. The ranks run this module."""

from __future__ import annotations

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Sized
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import seecn
from seecn.errors import InputError
from seecn.partition import failure, launch
from seecn.partition.comm import world

if TYPE_CHECKING:
    from seecn.scenario.document import Document


def needed(ranks: int | None) -> bool:
    """Whether `ranks` asks for processes that are not running yet."""
    if ranks is None:
        return False
    if ranks < 1:
        raise InputError(f"ranks = {ranks}: give 1 or more")
    if launch.launched() and ranks != world().size:
        raise InputError(
            f"{ranks} ranks were asked for, but the launcher started {world().size}: leave out -n"
        )
    return ranks > 1 and not launch.launched()


def refuse_objects(operators: Sized) -> None:
    if len(operators):
        raise InputError(
            "operators written in Python cannot be sent to new ranks: start the script with mpiexec"
        )


def call(
    verb: str, ranks: Any, document: Document | None, output: str | os.PathLike[str] | None, **options: Any
) -> Any:
    """seecn.<verb>([document,] output, **options) on new ranks. Options must fit JSON."""
    with tempfile.TemporaryDirectory(prefix="seecn-") as folder:
        request = Path(folder, "request.json")
        path = Path(folder, "result.h5") if output is None else Path(output)
        if document:
            refuse_objects(document.custom)
            if document.graph is not None:
                _save_graph(document, Path(folder, "graph.npz"))
        asked = {
            "verb": verb,
            "document": document and document.to_json(),
            "path": str(path),
            "options": options,
        }
        request.write_text(json.dumps(asked, default=lambda value: value.tolist()), encoding="utf-8")
        command = [*launch.launcher(ranks), sys.executable, "-P", "-m", "seecn.spawn", str(request)]
        status = subprocess.run(command, stdin=subprocess.DEVNULL, check=False).returncode
        if (message := request.with_name("error")).exists():
            raise InputError(message.read_text(encoding="utf-8"))
        if status:
            raise RuntimeError(f"the ranks ended with status {status}; their messages are on standard error")
        result = seecn.load(path)  # stays readable when its folder goes
        result.path = None if output is None else path
        return result


def _save_graph(document: Document, path: Path) -> None:
    import numpy as np

    from seecn.engine.references import wanted_columns
    from seecn.engine.user_network import read_graph

    scenario = document.resolve()
    graph = read_graph(document, scenario.network, wanted_columns(scenario))
    tables = (graph.node_columns, graph.edge_columns)
    outline = [
        graph.labels.tolist(),
        graph.directed,
        [{n: c.values for n, c in table.items()} for table in tables],
    ]
    codes = [column.codes for table in tables for column in table.values()]
    np.savez(path, np.frombuffer(json.dumps(outline).encode(), np.uint8), graph.source, graph.target, *codes)


def _load_graph(path: Path) -> Any:
    import numpy as np

    from seecn.networks.graph import Column, Graph

    arrays = iter(np.load(path).values())
    (labels, directed, tables), source, target = (
        json.loads(next(arrays).tobytes()),
        next(arrays),
        next(arrays),
    )
    nodes, edges = (
        {name: Column(tuple(values), next(arrays)) for name, values in table.items()} for table in tables
    )
    return Graph(
        np.array(labels, object if isinstance(labels[0], str) else np.int64),
        source,
        target,
        directed,
        nodes,
        edges,
    )


def _serve(request: Path) -> int:
    from seecn.scenario.document import Document

    failure.guard()
    asked = json.loads(request.read_text(encoding="utf-8"))
    documents = [Document.from_json(asked["document"])] if asked["document"] else []
    if (graph := request.with_name("graph.npz")).exists() and world().rank == 0:
        documents = [replace(documents[0], graph=_load_graph(graph))]
    try:
        getattr(seecn, asked["verb"])(*documents, asked["path"], **asked["options"])
    except InputError as error:
        message = str(error)
        failure.fail(lambda: request.with_name("error").write_text(message, encoding="utf-8"), 2)
    return 0


if __name__ == "__main__":
    sys.exit(_serve(Path(sys.argv[1])))
