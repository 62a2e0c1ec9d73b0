"""Files that a release wrote must open, whole, and continue. Add new files; never replace these."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import seecn

HERE = Path(__file__).parent


@pytest.mark.parametrize("engine", ["discrete", "continuous"])
def test_a_version_1_checkpoint(engine, tmp_path):
    stored = seecn.load(shutil.copy(HERE / f"v1-{engine}.h5", tmp_path))
    assert (stored.status, stored.snapshots) == ("stopped", [0])
    assert stored.series["time"].tolist() == [0, 1]
    assert stored.nodes["node"].tolist() == list("abcdefgh")
    assert (stored.nodes["stage"] == "I").sum() == stored.series["stage.I"][-1]
    assert len(stored.edges["kind"]) == stored.series["edges"][-1]
    assert len(stored.transmissions["target"]) == stored.series["infections"].sum() > 0
    resumed = seecn.resume(stored.path)
    assert (resumed.status, resumed.series["time"][-1]) == ("complete", 10)
    np.testing.assert_equal({name: values[:2] for name, values in resumed.series.items()}, stored.series)
    assert resumed.series["stage.R"][-1] > 0  # the dwell clocks came back


def test_a_version_1_sweep():
    stored = seecn.load(HERE / "v1-sweep.h5")
    assert stored.status == "complete"
    assert stored.table("runs")["beta"].tolist().count(0.2) == 2
    assert len(stored.series["time"]) == 2 * 2 * 6


def test_a_version_1_fit():
    stored = seecn.load(HERE / "v1-fit.h5")
    assert 0.01 <= stored.best["beta"] <= 0.3
    assert len(stored.table("trials")["loss"]) == 8
