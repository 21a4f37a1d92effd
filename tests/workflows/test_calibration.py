"""Small, seeded versions of workflows/studies/calibration.py and workflows/studies/microscopes.py."""

import calibration
import microscopes
import numpy as np
import pytest
import synthetic
from coverage_study import gather


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "noise"), [("white", "white"), ("speckle", "correlated")])
def test_the_intervals_hold_the_truth_above_near_and_below_the_focus(kind, noise):
    study = gather([calibration.fit(number, kind, noise) for number in range(9)])
    assert study.count("not-converged", "misfit", "no-sphere") == 0
    assert (
        study.held.mean() >= 0.83
    )  # 94%, less three sd of 63 intervals and an allowance for their correlation
    assert 0.6 < study.scores[:, :5].std() < 1.4
    assert np.abs(study.scores[:, :6]).max() < 4


@pytest.mark.slow
@pytest.mark.parametrize("number", range(3))
def test_a_sphere_under_an_imperfect_microscope_is_found_above_near_and_below_the_focus(number):
    study = gather([microscopes.fit(number)])
    assert study.count("not-converged", "misfit", "no-sphere", "outside-prior") == 0
    assert np.abs(study.scores).max() < 4


@pytest.mark.parametrize("flaw", ["coma", "astigmatism"])
def test_a_pupil_that_is_warped_by_nothing_gives_the_plain_hologram(flaw):
    sphere = synthetic.random_sphere(0, np.random.default_rng(0))
    np.testing.assert_allclose(microscopes.warped(sphere, flaw, 0, 1), synthetic.clean(sphere), atol=1e-6)
    assert np.abs(microscopes.warped(sphere, flaw, 1, 1) - synthetic.clean(sphere)).max() > 0.02
