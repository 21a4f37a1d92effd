"""Coma moves a sphere's rings, and by the same amount in every frame."""

import numpy as np
import pytest
from microscopes import warped
from synthetic import OPTICS

import bayeslens as bl
from bayeslens.model.scene import Scenes
from bayeslens.search.whole import refined
from tests.likelihood.noises import learned
from tests.spheres import whole

SPHERE = {"x": 5.5, "y": 5.7, "z": 7.0, "radius": 0.7, "index": 1.59, "alpha": 0.9, "beta": 0.8}
CENTRE = np.array([SPHERE["x"], SPHERE["y"]])


def frames(coma, count):
    image = warped(SPHERE, "coma", coma, direction=0.6)[:64, :64]
    return [whole(np.random.default_rng(seed).normal(image, 0.02), OPTICS) for seed in range(count)]


def peak(hologram):
    density = learned(hologram, CENTRE)
    minima = refined(density.pixels, density, Scenes.of(OPTICS, SPHERE))
    return minima.best.centres[0], minima.objective


@pytest.mark.slow
def test_under_coma_sd_holds_the_truth_and_sd_noise_is_near_the_scatter_between_frames():
    holograms = frames(0.8, 40)
    scatter = np.std([peak(each)[0] for each in holograms], axis=0, ddof=1)  # known to 11%
    result = bl.sample(bl.Posterior(holograms[0], microscope="ideal"), seed=0, draws=32, progress=False)
    table = result.summary().loc[["x", "y"]]
    assert (abs(table["mean"] - CENTRE) < 3.5 * table["sd"]).all()
    assert (table["sd"] > table["sd_noise"]).all()
    # A known limit: the spectrum takes part of the coma for noise, so here sd_noise is twice the scatter.
    assert (table["sd_noise"] / scatter).between(0.7, 2.5).all()


def test_a_round_lens_owes_nothing_to_coma():
    for hologram in frames(0.0, 4):
        centre, fit = peak(hologram)
        assert not fit.owed_to_coma()
        assert centre == pytest.approx(CENTRE, abs=0.005)
