"""seecn examples, seecn check, seecn network."""

from __future__ import annotations

import argparse
import json
from typing import Any

import seecn
from seecn import examples
from seecn.cli import options
from seecn.partition.comm import world


def register(commands: Any) -> None:
    listing = commands.add_parser("examples", help="list the bundled scenarios, or print one")
    listing.add_argument("name", nargs="?", metavar="NAME")
    listing.set_defaults(handler=_examples)

    check = commands.add_parser("check", help="validate a scenario and estimate its memory")
    options.add_scenario(check)
    check.add_argument(
        "-n", "--ranks", dest="planned", type=options.positive, metavar="RANKS", help="plan for so many"
    )
    check.set_defaults(handler=_check, collective=True)

    network = commands.add_parser("network", help="describe a network file, or a scenario's first network")
    options.add_scenario(network, "FILE_OR_SCENARIO")
    network.add_argument("--json", action="store_true")
    network.add_argument("--format", help="a file's format, if it cannot be told")
    network.add_argument(
        "--columns", metavar="A,B,...", help="what a file's columns are, such as time,source,target"
    )
    network.add_argument("--directed", action="store_true", help="read a file's edges as arrows")
    network.add_argument(
        "--largest-component", action="store_true", help="describe only the largest component"
    )
    network.add_argument(
        "--centrality", action="store_true", help="print each node's closeness and betweenness as CSV"
    )
    network.add_argument("--plot", metavar="FIGURE", help="draw the degree distribution (.png, .svg or .pdf)")
    options.add_force(network)
    network.set_defaults(handler=_network, collective=True)


def _examples(arguments: argparse.Namespace) -> None:
    if arguments.name:
        print(examples.text(arguments.name), end="")
        return
    width = max(map(len, examples.names()))
    for name in examples.names():
        print(f"{name:{width}}  {examples.summary(name)}")


def _check(arguments: argparse.Namespace) -> None:
    estimate = seecn.check(
        arguments.scenario, seed=arguments.seed, set=options.settings(arguments), ranks=arguments.planned
    )
    if world().rank == 0:
        print(f"{arguments.scenario} is valid\n{estimate}")


def _network(arguments: argparse.Namespace) -> None:
    raise NotImplementedError(json)
