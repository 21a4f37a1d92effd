import numpy as np
import pytest

import bayeslens as bl
from bayeslens.model.scene import Scenes
from bayeslens.run.posterior import searched
from tests.spheres import OPTICS, SPHERE, noisy, real_case, whole


def search_for(sphere, optics=OPTICS, **keywords):
    """The verdict, and how far the truth's log-likelihood is above its fit's."""
    truth = SPHERE | {"x": 39.7 * optics.pixel_size, "y": 40.2 * optics.pixel_size} | sphere
    image = noisy((80, 80), optics=optics, noise=0.02, **truth)
    search = searched(bl.Posterior(whole(image, optics), **keywords))
    form, verdict = search.found.target.form, search.verdict
    of_truth, of_fit = (form.by_pixels(Scenes.of(optics, each))[0] for each in (truth, verdict.best))
    return verdict, of_truth - of_fit


@pytest.mark.parametrize(
    ("sphere", "priors", "widened"),
    [
        ({"z": -9.0, "radius": 0.9}, {"z": (0, 20)}, {"z"}),
        ({"z": -9.0, "radius": 1.2, "index": 1.0}, {"index": (1.35, 2)}, {"index"}),
        ({"z": 9.0, "radius": 1.3, "absorption": 0.04}, {"absorption": 0}, {"absorption"}),
    ],
)
@pytest.mark.slow
def test_a_sphere_beyond_the_given_priors_is_named_and_the_priors_that_are_advised_find_it(
    sphere, priors, widened
):
    fit, shortfall = search_for(sphere, priors=priors)
    assert set(fit.outside.priors) == widened and fit.outside.gain > shortfall - 15
    assert fit.outside.sphere["z"] == pytest.approx(sphere["z"], rel=0.03)
    again, shortfall = search_for(sphere, priors=fit.outside.priors)
    assert shortfall < 5 and not (again.outside or again.misfit)


@pytest.mark.slow
def test_a_real_sphere_is_blamed_on_nothing_but_an_ideal_microscope(holograms):
    hologram, _ = real_case(holograms, 1)
    unknown, ideal = (
        searched(bl.Posterior(hologram, microscope=each)).verdict for each in ("unknown", "ideal")
    )
    assert not (unknown.outside or unknown.misfit or unknown.no_sphere)
    assert ideal.misfit and ideal.other_microscope and not ideal.outside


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


@pytest.mark.slow
def test_a_negative_gets_no_answer_alone_or_in_a_movie():
    """It would pass for a weaker sphere below the focus."""
    sphere = {"z": 10.0, "radius": 0.5, "index": 1.45}
    images = np.array([noisy(noise=0.01, seed=seed, **sphere) for seed in range(3)])
    assert not searched(bl.Posterior(whole(images[0]))).verdict.misfit
    result = bl.sample(bl.Posterior(whole(2 - images[0])), seed=0, draws=20, progress=False)
    assert result.withheld and any("a negative" in each.message for each in result.warnings)
    table = bl.track(2 - images, OPTICS, seed=0, draws=20, workers=1, progress=False)
    assert len(table) == 3 and table["z"].isna().all()
