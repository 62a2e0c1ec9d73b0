import pytest

import seecn

AWKWARD = ["_first", "$5 or ^$6", "<script>alert(1)</script>", "a.b:c, d & \x01", "日本"]


@pytest.fixture(scope="session")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("results")


@pytest.fixture(scope="session")
def small(folder):
    """An epidemic among 60 nodes, with snapshots."""
    values = {"network.nodes": 60, "network.mean_degree": 4, "beta": 0.3, "run.until": 20}
    values |= {"nodes.stage": {"S": 0.9, "I": 0.1, "R": 0}, "output.snapshots": [0, 4, 8]}
    return seecn.run("sir", folder / "small.h5", set=values)


@pytest.fixture(scope="session")
def awkward(folder):
    """Names that mean something to HTML, XML, matplotlib or the splitting of columns."""
    rule = {"name": "_$x^$<i>", "when": {"p.<q>": AWKWARD[0]}, "set": {"p.<q>": AWKWARD[1]}, "rate": 0.2}
    scenario = {
        "run": {"until": 10},
        "network": {"recipe": "erdos_renyi", "nodes": 100, "mean_degree": 2},
        "nodes": {"p.<q>": dict.fromkeys(AWKWARD, 0.2)},
        "operators": [{"type": "progression", "start": 3, "stop": 7, "rules": [rule]}],
    }
    return seecn.run(scenario, folder / "<b>$a^$.h5")


@pytest.fixture(scope="session")
def sweep():
    def run(vary, replicates=4, output=None, **options):
        values = {"network.nodes": 200, "run.until": 20, "nodes.stage": {"S": 0.95, "I": 0.05, "R": 0}}
        return seecn.sweep("sir", output, vary=vary, replicates=replicates, **{"set": values} | options)

    return run


@pytest.fixture(scope="session")
def grid(sweep, folder):
    return sweep({"beta": [0.08, 0.02, 0.04], "gamma": [0.1, 0.3]}, output=folder / "grid.h5")


@pytest.fixture(scope="session")
def failing(sweep):
    return sweep({"beta": [0.05, -1, 0.1]}, 2)


@pytest.fixture(scope="session")
def fit():
    def run(**options):
        values = {"network.nodes": 200, "run.until": 20, "nodes.stage": {"S": 0.95, "I": 0.05, "R": 0}}
        data = {"time": [5, 10, 15, 20], "stage.I": [40, float("nan"), 80, 60], "infections": [8, 12, 5, 1]}
        vary = {"beta": "0.01:0.2:log", "run.update": ["sequential", "simultaneous"]}
        return seecn.fit("sir", data=data, vary=vary, trials=8, replicates=2, set=values, **options)

    return run
