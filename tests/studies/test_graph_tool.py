"""The discrete engine against graph-tool 2.45 on Zachary's karate club.

The means are of 20,000 runs each of graph-tool's SISState and SIRState with `iterate_sync`, at
beta 0.2 and gamma 0.3. Its synchronous rule is `update = "simultaneous"`.
"""

import networkx as nx
import pytest
from support import assert_mean, replicates


@pytest.mark.parametrize(
    ("after", "seeds", "until", "column", "mean", "sd", "error"),
    [
        ("S", {"fraction": 1}, 10, "stage.I", 18.7176, 3.0747, 0.0217),
        ("R", {"nodes": [0]}, 120, "stage.R", 24.6331, 7.4312, 0.0525),
    ],
    ids=["SIS after ten steps", "SIR final size"],
)
def test_karate_club(after, seeds, until, column, mean, sd, error):
    infection = {
        "source": {"stage": "I"},
        "target": {"stage": "S"},
        "set": {"stage": "I"},
        "probability": 0.2,
    }
    recovery = {"when": {"stage": "I"}, "set": {"stage": after}, "probability": 0.3}
    scenario = {
        "run": {"seed": 1, "until": until, "update": "simultaneous"},
        "nodes": {"stage": {"S": 1, "I": 0, "R": 0}},
        "operators": [
            {"type": "assign", "set": {"stage": "I"}, **seeds},
            {"type": "propagation", "rules": [infection]},
            {"type": "progression", "rules": [recovery]},
        ],
    }
    final = replicates(scenario, 10_000, nx.karate_club_graph())[column][:, -1]
    assert_mean(final, mean, error_of_expected=error)
    squares = (final - final.mean()) ** 2
    assert_mean(squares, sd**2, error_of_expected=squares.std() / 20_000**0.5)
