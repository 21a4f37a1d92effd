import numpy as np
import pytest
from scipy import ndimage

import bayeslens as bl
from bayeslens.run.posterior import searched
from tests.spheres import noisy, whole

SPHERE = {"z": 9.0, "radius": 0.7, "index": 1.59}


def at(shift):
    """The sphere, `shift` µm along a slanting path."""
    return noisy((80, 80), noise=0, x=7.0 + 0.8 * shift, y=7.1 + 0.6 * shift, **SPHERE)


def moving(length):
    return np.mean([at(shift) for shift in length * np.linspace(-3, 3, 7) / 7], axis=0)


def fit_of(image):
    return searched(bl.Posterior(whole(np.random.default_rng(0).normal(image, 0.02)))).verdict


@pytest.mark.parametrize(
    ("cause", "smeared"),
    [
        ("motion", lambda: moving(1.2)),
        ("interlace", lambda: np.where(np.arange(80)[:, None] % 2, at(0.25), at(-0.25))),
        ("blur", lambda: ndimage.gaussian_filter(at(0), 2.0, mode="nearest")),
    ],
)
@pytest.mark.slow
def test_a_smear_is_a_misfit_that_names_its_cause(cause, smeared):
    fit = fit_of(smeared())
    assert fit.misfit and fit.cause == cause and not fit.outside


@pytest.mark.slow
def test_a_little_motion_is_taken_up_by_the_microscopes_terms():
    fit = fit_of(moving(0.4))
    assert not fit.misfit
    assert {name: fit.best[name] for name in SPHERE} == pytest.approx(SPHERE, rel=0.02)
