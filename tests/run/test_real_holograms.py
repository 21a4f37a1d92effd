import pytest

import bayeslens as bl
from tests.spheres import codes, real_case


def sample(hologram, **keywords):
    return bl.sample(bl.Posterior(hologram, **keywords), seed=0, progress=False)


@pytest.mark.parametrize("number", range(6))
def test_white_noise_reaches_the_best_fit_known(holograms, number):
    hologram, case = real_case(holograms, number)
    result = sample(hologram, noise="white")
    assert result.converged
    assert result.residual_rms == pytest.approx(case["rms"], rel=0.01)


@pytest.mark.parametrize("number", range(6))
def test_the_default_agrees_with_the_best_fit_known_and_trusts_it(holograms, number):
    hologram, case = real_case(holograms, number)
    result = sample(hologram)
    assert result.converged and not codes(result) & {"misfit", "no-sphere"}
    for name in ("z", "radius", "index"):
        row = result.summary().loc[name]
        assert row["mean"] == pytest.approx(case["best"][name], rel=0.03, abs=3 * row["sd"])


def test_a_cluster_is_a_misfit(holograms):
    assert "misfit" in codes(sample(bl.load_hologram(holograms / "holopy" / "image0003.h5")))


@pytest.mark.parametrize(("name", "pixel"), [("holopy/bg01.jpg", 0.0851), ("leahy/bkg0001.tif", 0.1755)])
def test_a_background_is_no_sphere(holograms, name, pixel):
    optics = bl.Optics(wavelength=0.66, medium_index=1.33, pixel_size=pixel)
    assert "no-sphere" in codes(sample(bl.load_hologram(holograms / name, optics)))
