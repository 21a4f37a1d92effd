"""Spheres whose fringes overlap, in a movie."""

import numpy as np
import pytest

import bayeslens as bl
from bayeslens.run import neighbours
from tests.spheres import OPTICS

pytestmark = pytest.mark.slow

PAIR = {"x": [6.5, 10.2], "y": [8.0, 9.0], "z": [11.0, 13.0], "radius": [0.9, 0.6], "index": [1.59, 1.5]}
FRAME = np.random.default_rng(0).normal(bl.simulate(OPTICS, (96, 96), **PAIR), 0.01)


def track(**keywords):
    table = bl.track(
        FRAME, OPTICS, microscope="ideal", draws=20, seed=0, workers=1, progress=False, **keywords
    )
    return table.sort_values("x", ignore_index=True)


def test_each_gets_an_honest_row_with_the_other_taken_out(tmp_path):
    table = track(out=tmp_path)
    assert not table["warnings"].str.contains("several-spheres|misfit").any()
    for name, truth in PAIR.items():
        assert (abs(table[name] - truth) < 4 * table[f"{name}_sd"]).all(), name
    for file in table["file"]:
        result = bl.load(tmp_path / file)
        assert result.residual_rms == pytest.approx(0.01, rel=0.05)  # the beats between the two are gone too
        assert "took their fringes out" in result._run.record.hologram.notes[-1]


def test_a_neighbour_that_cannot_be_held_still_is_left_in_and_named(monkeypatch):
    monkeypatch.setattr(neighbours, "MOST_COUPLING", 0.0)
    assert "several-spheres" in track(center=(58, 51))["warnings"].item()
