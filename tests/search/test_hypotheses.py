"""By default the search finds what people put under a microscope, and frees no more than it must."""

import numpy as np
import pytest
from scipy import ndimage

import bayeslens as bl
from bayeslens.run.posterior import searched
from tests.spheres import OPTICS, SPHERE, noisy, whole

OIL = bl.Optics(wavelength=0.66, medium_index=1.47, pixel_size=0.1755)
COARSE = bl.Optics(wavelength=0.66, medium_index=1.33, pixel_size=0.4)


def image_of(sphere, optics=OPTICS, noise=0.02):
    place = {"x": 39.7 * optics.pixel_size, "y": 40.2 * optics.pixel_size}
    return noisy((80, 80), optics=optics, noise=noise, **SPHERE | place | sphere)


def search(image, optics=OPTICS):
    """The verdict, and the parameters that were freed beyond the usual ones."""
    posterior = bl.Posterior(whole(image, optics))
    usual, done = set(posterior._problem.priors.names), searched(posterior)
    assert not (done.verdict.misfit or done.verdict.outside or done.verdict.no_sphere)
    return done.verdict, set(done.found.fit.problem.priors.names) - usual


@pytest.mark.parametrize(
    ("sphere", "optics"),
    [
        pytest.param({"z": 8.0, "radius": 0.7, "index": 1.59}, OPTICS, id="an ordinary bead"),
        pytest.param({"z": -9.0, "radius": 1.2, "index": 1.0}, OPTICS, id="a bubble", marks=pytest.mark.slow),
        pytest.param(
            {"z": 7.0, "radius": 0.9, "index": 1.33}, OIL, id="water in oil", marks=pytest.mark.slow
        ),
        pytest.param({"z": 130.0, "radius": 1.0, "index": 1.59}, COARSE, id="far", marks=pytest.mark.slow),
    ],
)
def test_a_clear_sphere_is_found_and_stays_clear(sphere, optics):
    fit, freed = search(image_of(sphere, optics), optics)
    assert {name: fit.best[name] for name in sphere} == pytest.approx(sphere, rel=0.02)
    # A bubble is so rare that a faintly absorbing sphere of its index has some weight beside it.
    assert freed <= ({"absorption"} if sphere["index"] == 1 else set()) and fit.best["absorption"] < 1e-3


@pytest.mark.parametrize("absorption", [0.008, 0.04])
@pytest.mark.slow
def test_a_sphere_that_absorbs_has_that_freed(absorption):
    sphere = {"z": 9.0, "radius": 1.3, "index": 1.6}
    fit, freed = search(image_of(sphere | {"absorption": absorption}))
    assert {name: fit.best[name] for name in sphere} == pytest.approx(sphere, rel=0.01)
    assert "absorption" in freed and fit.best["absorption"] == pytest.approx(absorption, rel=0.25)


@pytest.mark.slow
def test_gold_is_found():
    fit, _ = search(image_of({"z": 5.0, "radius": 0.2, "index": 0.16, "absorption": 3.5, "beta": 0.95}))
    assert fit.best["z"] == pytest.approx(5, abs=0.2) and fit.best["absorption"] > 1


@pytest.mark.slow
def test_a_blurred_image_has_that_blur():
    sphere, pixels = {"z": 9.0, "radius": 0.7, "index": 1.59}, 2.0
    blurred = ndimage.gaussian_filter(image_of(sphere, noise=0), pixels, mode="nearest")
    fit, freed = search(np.random.default_rng(0).normal(blurred, 0.01))
    assert {name: fit.best[name] for name in sphere} == pytest.approx(sphere, rel=0.03)
    expected = (OPTICS.wavenumber * pixels * OPTICS.pixel_size) ** 2
    assert freed == {"blur"} and fit.best["blur"] == pytest.approx(expected, rel=0.15)


@pytest.mark.slow
def test_a_stretched_image_has_its_own_offset():
    sphere = {"z": 9.0, "radius": 0.5, "index": 1.43}
    image = image_of(sphere, noise=0.005)
    fit, _ = search((image - image.min()) / (1 - image.min()))
    assert fit.best["radius"] == pytest.approx(0.5, rel=0.03) and fit.best["index"] == pytest.approx(
        1.43, abs=0.03
    )
    assert fit.best["offset"] == pytest.approx(1 - 1 / (1 - image.min()), rel=0.3)


@pytest.mark.slow
def test_a_twin_with_little_weight_is_listed_and_not_sampled():
    """So faint a bead looks almost as a droplet of lower index does on the other side of the focus."""
    result = bl.sample(bl.Posterior(whole(image_of({"z": 9.0, "radius": 0.3, "index": 1.45}))), seed=0)
    modes = result.modes
    assert modes["weight"].sum() == pytest.approx(1) and modes["z"][0] == pytest.approx(9, abs=0.5)
    assert ((modes["z"] < 0) & (modes["weight"] < 0.01)).any()
    assert result.summary().loc["z", "sd"] < 0.3


@pytest.mark.slow
def test_a_run_that_took_up_absorption_reports_it_and_is_the_same_run_again(tmp_path):
    posterior = bl.Posterior(whole(image_of({"z": 9.0, "radius": 1.3, "index": 1.6, "absorption": 0.04})))
    first = bl.sample(posterior, out=tmp_path / "run.h5", draws=8, seed=0)
    assert "absorption" not in posterior.names
    assert first.summary().loc["absorption", "mean"] == pytest.approx(0.04, rel=0.1)
    assert np.isfinite(
        posterior.log_likelihood(first.summary().loc[list(posterior.names), "mean"].to_numpy())
    )
    again = bl.sample(bl.Posterior(posterior._problem.hologram), out=tmp_path / "run.h5", draws=8, seed=0)
    assert again.summary().equals(first.summary())
    assert bl.resume(tmp_path / "run.h5", draws=10).summary().index.equals(first.summary().index)
