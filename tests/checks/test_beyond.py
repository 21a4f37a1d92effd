import numpy as np
import pytest

import bayeslens as bl
from bayeslens.model.scene import Scenes
from bayeslens.run.posterior import searched
from tests.spheres import OPTICS, SPHERE, noisy, real_case, whole

OIL = bl.Optics(wavelength=0.66, medium_index=1.47, pixel_size=0.1755)
COARSE = bl.Optics(wavelength=0.66, medium_index=1.33, pixel_size=0.4)


def search_for(sphere, optics=OPTICS, **keywords):
    """The verdict, and how far the truth's log-likelihood is above its fit's."""
    truth = SPHERE | {"x": 39.7 * optics.pixel_size, "y": 40.2 * optics.pixel_size} | sphere
    image = noisy((80, 80), optics=optics, noise=0.02, **truth)
    search = searched(bl.Posterior(whole(image, optics), **keywords))
    form, verdict = search.found.target.form, search.verdict
    of_truth, of_fit = (form.by_pixels(Scenes.of(optics, each))[0] for each in (truth, verdict.best))
    return verdict, of_truth - of_fit


def fit_of(sphere, optics=OPTICS, **keywords):
    return search_for(sphere, optics, **keywords)[0]


@pytest.mark.parametrize(
    ("sphere", "optics", "widened"),
    [
        pytest.param({"z": -9.0, "radius": 1.2, "index": 1.0}, OPTICS, {"index"}, id="bubble"),
        pytest.param({"z": 9.0, "radius": 1.3, "absorption": 0.04}, OPTICS, {"absorption"}, id="magnetic"),
        pytest.param(
            {"z": 5.0, "radius": 0.2, "index": 0.16, "absorption": 3.5, "beta": 0.95},
            OPTICS,
            {"index", "absorption"},
            id="gold",
        ),
        pytest.param({"z": 130.0, "radius": 1.0}, COARSE, {"z"}, id="far"),
    ],
)
@pytest.mark.slow
def test_a_sphere_beyond_the_priors_is_named_and_the_priors_that_are_advised_find_it(sphere, optics, widened):
    fit, shortfall = search_for(sphere, optics)
    assert fit.outside.decisive and set(fit.outside.priors) == widened
    assert (
        fit.outside.sphere["z"] == pytest.approx(sphere["z"], rel=0.03) and fit.outside.gain > shortfall - 5
    )
    again, shortfall = search_for(sphere, optics, priors=fit.outside.priors)
    assert shortfall < 5 and not (again.outside or again.misfit)


@pytest.mark.slow
def test_a_prior_that_was_given_is_looked_beyond_too():
    sphere = {"z": -9.0, "radius": 0.9}
    outside = fit_of(sphere, priors={"z": (0, 20)}, microscope="ideal").outside
    assert outside.priors == {"z": (-100, 100)}
    assert {name: outside.sphere[name] for name in sphere} == pytest.approx(sphere, rel=0.02)


@pytest.mark.parametrize(
    ("optics", "contrast", "named"), [(OIL, 0.03, True), (OPTICS, 0.03, False), (OIL, 0.2, False)]
)
@pytest.mark.slow
def test_a_twin_of_lower_index_is_named_in_oil_unless_it_fits_clearly_worse(optics, contrast, named):
    radius = 0.5 if contrast < 0.1 else 1.2
    outside = fit_of({"z": 6.0, "radius": radius, "index": optics.medium_index + contrast}, optics).outside
    assert bool(outside) == named
    if named:
        assert not outside.decisive and outside.sphere["z"] < 0 and outside.sphere["index"] < 1.47


@pytest.mark.slow
def test_a_real_sphere_is_blamed_on_nothing_but_an_ideal_microscope(holograms):
    hologram, _ = real_case(holograms, 1)
    unknown, ideal = (
        searched(bl.Posterior(hologram, microscope=each)).verdict for each in ("unknown", "ideal")
    )
    assert not (unknown.outside or unknown.misfit or unknown.no_sphere)
    assert ideal.cause == "microscope" and not ideal.outside


def test_an_ideal_microscope_is_not_blamed_for_a_real_cameras_noise(holograms):
    frame = bl.load_hologram(
        holograms / "leahy/image0029.tif",
        OPTICS,
        background=holograms / "leahy/bkg0001.tif",
        center=(150, 850),
        size=80,
    )
    image = np.where(frame.mask, np.nan, frame.image) * noisy((80, 80), noise=0, x=7.0, y=7.1, z=8.0)
    fit = searched(bl.Posterior(whole(image), microscope="ideal")).verdict
    assert not (fit.misfit or fit.outside or fit.no_sphere)
