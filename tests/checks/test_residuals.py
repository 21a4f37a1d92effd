import numpy as np
import pytest
from microscopes import warped
from synthetic import OPTICS, clean, with_speckle

import bayeslens as bl
from bayeslens.outcomes import MOST_UNEXPLAINED
from bayeslens.run.posterior import searched

SPHERE = {"x": 11.1, "y": 11.4, "z": 7.0, "radius": 0.7, "index": 1.59, "alpha": 0.9, "beta": 0.8}


def fit_of(image):
    return searched(bl.Posterior(bl.Hologram(with_speckle(image, np.random.default_rng(0)), OPTICS))).verdict


@pytest.mark.parametrize(("flaw", "changes"), [("astigmatism", {}), ("coma", {"z": -0.8, "radius": 1.1})])
@pytest.mark.slow
def test_rings_that_are_not_round_are_a_misfit_though_little_is_unexplained(flaw, changes):
    fit = fit_of(warped(SPHERE | changes, flaw, 1.2, direction=0.6))
    assert fit.misfit and fit.cause == "lobes" and fit.unexplained < MOST_UNEXPLAINED


@pytest.mark.parametrize(
    "image",
    [
        lambda: warped(SPHERE, "coma", 0.8, direction=0.6),
        lambda: clean(SPHERE) * np.linspace(0.93, 1.07, 128),
    ],
    ids=["slight coma", "uneven illumination"],
)
@pytest.mark.slow
def test_what_does_no_harm_is_no_misfit(image):
    fit = fit_of(image())
    assert not fit.misfit
    assert fit.best["radius"] == pytest.approx(0.7, rel=0.03)
    assert fit.best["index"] == pytest.approx(1.59, rel=0.03)
