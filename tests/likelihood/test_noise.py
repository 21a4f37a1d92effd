import numpy as np
import pytest
from scipy import fft

import bayeslens as bl
from bayeslens.run.posterior import searched
from tests.likelihood.noises import CENTRE, learned, speckled
from tests.spheres import OPTICS, SPHERE, noisy, whole


@pytest.mark.parametrize(("power", "low", "high"), [(0, 0.0, 0.1), (1, 0.85, 1.0)])
def test_the_growth_of_noise_with_intensity_is_learned(power, low, high):
    image = noisy(noise=0, radius=1.2)
    image += 0.03 * image**power * np.random.default_rng(0).standard_normal(image.shape)
    assert low <= learned(whole(image)).spectrum.growth <= high


def test_the_spectrum_that_is_learned_is_the_noises_own_and_not_the_spheres():
    spectra = [learned(whole(noisy((96, 96), noise=0) + speckled(seed))).spectrum for seed in range(6)]
    cells = np.mean([fft.dctn(speckled(seed), norm="ortho") ** 2 for seed in range(6, 200)], axis=0)
    frequencies = np.hypot(*np.indices(cells.shape)) / 192
    truth = np.array([cells[abs(frequencies - each) < 1 / 192].mean() for each in spectra[0].frequencies])
    ratios = np.mean([each.variance * each.powers for each in spectra], axis=0) / truth
    assert truth.max() > 300 * truth.min()
    np.testing.assert_allclose(ratios, 1, atol=0.5)
    assert np.mean([each.centre for each in spectra], axis=0) == pytest.approx(CENTRE, abs=0.005)


@pytest.mark.parametrize("kind", ["white", "correlated"])
def test_masked_pixels_have_no_say(kind):
    mask = np.zeros((64, 64), bool)
    mask[20:30, 25:35] = True
    values = []
    for fill in (0.2, 3.0):
        hologram = bl.Hologram(noisy(), OPTICS, mask=mask, center=(32, 32), size=64)
        # A Hologram overwrites what it masks, so the fill goes in afterwards.
        object.__setattr__(hologram, "image", np.where(mask, fill, hologram.image))
        values.append(learned(hologram, kind=kind).of_images(noisy(noise=0).reshape(1, -1)))
    assert values[0] == values[1]


def test_the_correlated_width_is_the_scatter_of_the_best_linear_fit_in_such_noise():
    sphere = SPHERE | {"x": 8.4, "y": 8.5, "z": 10.0}
    image = bl.simulate(OPTICS, (96, 96), **sphere)
    names = ("x", "y", "z", "radius", "index", "alpha")
    moved = [bl.simulate(OPTICS, (96, 96), **sphere | {name: sphere[name] + 1e-5}) for name in names]
    columns = np.fft.fft2([*((other - image) / 1e-5 for other in moved), image], norm="ortho").reshape(7, -1)
    power = np.mean([abs(np.fft.fft2(speckled(seed), norm="ortho")) ** 2 for seed in range(1, 300)], axis=0)
    scatter, if_white = (
        np.sqrt(np.diag(np.linalg.inv((columns / each @ columns.conj().T).real)))[:6]
        for each in (power.ravel(), power.mean())
    )

    posterior = bl.Posterior(whole(image + speckled(0)), priors={"beta": 0.7}, microscope="ideal")
    result = bl.sample(posterior, seed=0, progress=False)
    np.testing.assert_allclose(result.summary()["sd"], scatter, rtol=0.3)
    np.testing.assert_allclose([*searched(posterior).verdict.widening.values()], scatter / if_white, rtol=0.3)
