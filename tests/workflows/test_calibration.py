"""A small, seeded version of workflows/calibration.py."""

import calibration
import numpy as np
import pytest


@pytest.mark.parametrize(("kind", "noise"), [("white", "white"), ("speckle", "correlated")])
def test_the_intervals_hold_the_truth_above_near_and_below_the_focus(kind, noise):
    study = calibration.gather([calibration.fit(number, kind, noise) for number in range(9)])
    assert study.count("not-converged", "misfit", "no-sphere") == 0
    assert (
        study.held.mean() >= 0.83
    )  # 94%, less three sd of 63 intervals and an allowance for their correlation
    assert 0.6 < study.scores[:, :5].std() < 1.4
    assert np.abs(study.scores[:, :6]).max() < 4
