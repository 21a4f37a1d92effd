import numpy as np
import pytest
import real_holograms as study

import bayeslens as bl
from tests.spheres import codes, real_case


def sample(hologram, **keywords):
    return bl.sample(bl.Posterior(hologram, **keywords), seed=0, progress=False)


@pytest.mark.parametrize("number", range(5))
def test_a_sphere_of_known_material_is_on_the_right_side_with_the_right_index(holograms, number):
    case = study.read_cases(holograms)[number]
    summary = study.fit(holograms, case, 1.0, "unknown")
    assert not set(summary.attrs["warnings"]) & {"not-converged", "misfit", "no-sphere", "outside-prior"}
    assert np.sign(summary["mean"]["z"]) == case["side"]
    assert abs(study.off_the_material(summary, case)) < 2.5
    if case["image"].startswith("holopy/") and summary["sd"]["index"] >= 0.1:
        assert "multimodal" in summary.attrs["warnings"]
        pytest.xfail("A second mode, near index 2.1, holds about 7% of the posterior and widens the sd.")
    if "below" in case["image"] and summary["sd"]["index"] >= 0.1:
        pytest.xfail("A thin tail reaches to a small, dense sphere under a blur, and widens the sd.")
    assert summary["sd"]["index"] < (0.02 if "PS_silica" in case["image"] else 0.1)


def test_a_narrower_window_gives_the_same_sphere(holograms):
    # With the ideal lens, this one crosses the focus.
    (case,) = (each for each in study.read_cases(holograms)[:5] if "PS_silica" in each["image"])
    windows = (bl.Posterior(study.load(holograms, case, width)) for width in (1.0, 0.6))
    fits = (bl.sample(each, seed=0, draws=64, progress=False).summary().loc[study.SHOWN] for each in windows)
    assert study.moved(*fits) < 3.5


@pytest.mark.parametrize("number", range(6))
def test_the_papers_model_reaches_the_best_fit_known(holograms, number):
    hologram, case = real_case(holograms, number)
    result = sample(hologram, noise="white", microscope="ideal")
    assert result.converged
    assert result.residual_rms < 1.01 * case["rms"]


def test_a_cluster_is_a_misfit(holograms):
    assert "misfit" in codes(sample(bl.load_hologram(holograms / "holopy" / "image0003.h5")))


@pytest.mark.parametrize(("name", "pixel"), [("holopy/bg01.jpg", 0.0851), ("leahy/bkg0001.tif", 0.1755)])
def test_a_background_is_no_sphere(holograms, name, pixel):
    optics = bl.Optics(wavelength=0.66, medium_index=1.33, pixel_size=pixel)
    assert "no-sphere" in codes(sample(bl.load_hologram(holograms / name, optics)))
