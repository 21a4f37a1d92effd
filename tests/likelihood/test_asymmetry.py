"""Coma and astigmatism: fitted with the exact model, and then linearised and integrated out."""

import numpy as np
import pytest

import bayeslens as bl
from bayeslens.likelihood.asymmetry import SDS
from bayeslens.model.scene import Scenes
from bayeslens.model.wavefront import AberratedHologram
from bayeslens.run.posterior import searched
from tests.spheres import OPTICS, noisy, whole

SPHERE = {"x": 7.0, "y": 7.1, "z": -4.0, "radius": 0.9, "index": 1.58, "alpha": 0.9, "beta": 0.9}
LENS = {"coma_x": 3.0, "coma_y": -3.5, "astigmatism_0": -0.8, "astigmatism_45": 0.6}
NOISE = 0.02


@pytest.fixture(scope="module")
def posterior():
    return bl.Posterior(whole(noisy((80, 80), noise=NOISE, **SPHERE, **LENS)))


@pytest.fixture(scope="module")
def result(posterior):
    return bl.sample(posterior, draws=24, seed=0, progress=False)


def test_the_sphere_and_the_lens_are_both_right(result):
    for table, truth in ((result.summary(), SPHERE), (result.microscope, LENS)):
        rows = table.loc[list(truth)]
        assert (np.abs(rows["mean"] - list(truth.values())) < 4 * rows["sd"]).all()
    assert result.summary().loc["x", "sd"] < 0.01 and result.microscope.loc["coma_x", "sd"] < 0.5
    assert not result.withheld and result.residual_rms == pytest.approx(NOISE, rel=0.05)


def test_an_ideal_lens_is_round_and_so_misplaces_the_sphere(posterior):
    ideal = searched(bl.Posterior(posterior._problem.hologram, microscope="ideal")).verdict
    assert not ideal.asymmetries and abs(ideal.best["x"] - SPHERE["x"]) > 0.03


def test_the_exact_model_can_fit_each_draw_about_as_well_as_the_linearised_one(posterior, result):
    """Each with its own best terms, and under the noise that was put in."""
    problem = searched(posterior).found.target.problem
    asymmetry, data = problem.asymmetry, result.to_arviz(microscope=True).posterior
    scenes = Scenes.of(OPTICS, {name: data[name].values[:, -1] for name in problem.priors.names})

    def least_squares(image, slopes, terms):
        design = np.vstack([image, slopes]).T / NOISE
        design = np.vstack([design, np.diag(1 / SDS, 1)[:4]])
        wanted = np.append(problem.recorded / NOISE, -terms / SDS)
        best, (cost,), *_ = np.linalg.lstsq(design, wanted)
        return cost, terms + best[1:]

    gaps = []
    for row, plain in enumerate(problem.images(scenes)):
        linear, terms = least_squares(plain + asymmetry.added, asymmetry.slopes, asymmetry.terms)
        image, slopes = AberratedHologram(problem.camera, scenes[row]).linearised(terms)
        gaps.append((least_squares(image, slopes[:4], terms)[0] - linear) / 2)
    # A known limit: in log-likelihood they scatter about as much as the draws do, at a signal of 10⁵.
    assert len(gaps) == 32 and np.std(gaps) < 4
