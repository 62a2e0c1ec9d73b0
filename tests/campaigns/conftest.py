import os

import pytest


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in [name for name in os.environ if name.startswith("SLURM_ARRAY_")]:
        monkeypatch.delenv(name)


@pytest.fixture
def small(tmp_path):
    """The path of a small SIR scenario."""
    (tmp_path / "small.toml").write_text(
        'extends = "sir"\nrun.until = 30\nnetwork.nodes = 200\nnodes.stage = { S = 0.95, I = 0.05, R = 0 }\n'
    )
    return "small.toml"
