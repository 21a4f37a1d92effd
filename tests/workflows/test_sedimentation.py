import numpy as np
import pytest
import sedimentation


def test_stokes_law_gives_the_speed_that_the_paper_predicts():
    assert sedimentation.stokes_speed(1.2) == pytest.approx(0.18, abs=0.005)


def test_the_simulated_sphere_diffuses_from_16_above_the_focus_to_13_below():
    path = sedimentation.true_path(5000, np.random.default_rng(0))
    assert path["z"].iloc[[0, -1]].tolist() == pytest.approx([16, -13])
    # A sphere of 1 µm radius has D = 0.214 µm²/s in water at 20 °C.
    assert path["x"].diff().var() / (2 * path["t"][1]) == pytest.approx(0.214 / 1.16, rel=0.08)
