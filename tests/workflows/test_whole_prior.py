"""A small, seeded version of workflows/studies/whole_prior.py, and spheres that have a lattice of modes."""

import numpy as np
import pytest
import whole_prior

import bayeslens as bl
from bayeslens.model.scene import Scenes
from bayeslens.run.posterior import searched
from tests.spheres import whole

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("number", range(1000, 1003))
def test_a_sphere_from_the_whole_prior_is_found(number):
    outcome = whole_prior.search(number)
    assert not outcome.missed and not {"misfit", "no-sphere"} & set(outcome.flags)


def search_for(sphere, **keywords):
    optics = bl.Optics(wavelength=0.532, medium_index=1.33, pixel_size=0.25)
    truth = {"x": 12.1, "y": 11.9} | sphere
    image = np.random.default_rng(0).normal(bl.simulate(optics, (96, 96), **truth), 0.02)
    return searched(bl.Posterior(whole(image, optics), **keywords)), Scenes.of(optics, truth)


@pytest.mark.parametrize(
    ("sphere", "priors"),
    [
        pytest.param({"z": 50.0, "radius": 6.0, "index": 1.59, "beta": 0.3}, None, id="bead"),
        pytest.param(
            {"z": -6.0, "radius": 0.45, "index": 1.0, "beta": 0.8}, {"index": (0.9, 2)}, id="bubble"
        ),
    ],
)
def test_the_right_mode_of_a_lattice_is_found(sphere, priors):
    done, truth = search_for(sphere, priors=priors)
    best = Scenes.of(truth.optics, done.verdict.best)
    of_fit, of_truth = done.found.target.form.by_pixels(Scenes.joined([best, truth]))
    assert of_fit > of_truth - whole_prior.SLACK and not done.verdict.misfit


def test_a_large_sphere_through_a_cameras_gamma_is_right_or_has_no_answer():
    sphere = {"z": 30.0, "radius": 3.0, "index": 1.59}
    optics = bl.Optics(wavelength=0.532, medium_index=1.33, pixel_size=0.25)
    image = bl.simulate(optics, (96, 96), x=12.1, y=11.9, beta=0.4, **sphere) ** 0.8
    result = bl.sample(
        bl.Posterior(whole(np.random.default_rng(0).normal(image, 0.02), optics)), seed=0, draws=32
    )
    rows = result.summary().loc[list(sphere)]
    assert result.withheld or (np.abs(rows["mean"] - list(sphere.values())) < 4 * rows["sd"]).all()
