"""The bundled compartment models, on both engines."""

import numpy as np
import pytest

import seecn


@pytest.mark.parametrize("name", ["si", "sis", "sir", "seir", "sirs"])
def test_both_engines_run_it_and_agree_when_steps_are_short(name):
    discrete, continuous = (
        seecn.run(name, set={"run.dt": 0.1, "run.engine": engine}).series
        for engine in ("discrete", "continuous")
    )
    assert list(discrete) == list(continuous) and discrete["infections"].sum() > 5000
    for column in (column for column in discrete if column.startswith("stage.")):
        late = slice(len(discrete["time"]) * 3 // 4, None)
        assert np.mean(discrete[column][late]) == pytest.approx(np.mean(continuous[column][late]), abs=200)
