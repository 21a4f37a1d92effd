import json

import numpy as np
import pytest
import real_holograms as study

import bayeslens as bl
from tests.spheres import codes, real_case

pytestmark = pytest.mark.slow


def sample(hologram, **keywords):
    return bl.sample(bl.Posterior(hologram, **keywords), seed=0, progress=False)


@pytest.fixture(scope="module", params=range(5))
def known(request, holograms):
    """A sphere of known material, and the summary of its default posterior."""
    case = study.read_cases(holograms)[request.param]
    return case, study.fit(holograms, case, 1.0, "unknown")


def test_a_sphere_of_known_material_converges(known):
    _, summary = known
    assert "not-converged" not in summary.attrs["warnings"]


def test_a_sphere_of_known_material_is_on_the_right_side_with_the_right_index(known):
    case, summary = known
    assert not set(summary.attrs["warnings"]) & {"misfit", "no-sphere", "outside-prior"}
    assert np.sign(summary["mean"]["z"]) == case["side"]
    assert abs(study.off_the_material(summary, case)) < 2.5


def test_most_of_the_posterior_has_the_materials_index(known):
    # A far mode or a long tail widens the sd until any mean would pass. It does not move the median.
    case, summary = known
    assert summary["median"]["index"] == pytest.approx(case["index"], abs=0.1)


def test_the_index_of_a_sphere_of_known_material_is_measured(known):
    case, summary = known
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


@pytest.mark.slow
@pytest.mark.parametrize("name", ["sharpened", "tilted-beam", "stretched", "beyond-the-edge", "coma"])
def test_a_cameras_usual_flaws_leave_the_answer_right(name, shared):
    folder = shared / "inputs/camera"
    truths = {case["file"]: case["truth"] for case in json.loads((folder / "cases.json").read_text())}
    optics = bl.Optics(wavelength=0.66, medium_index=1.33, pixel_size=0.175)
    posterior = bl.Posterior(bl.load_hologram(folder / f"{name}.tif", optics))
    summary = bl.sample(posterior, seed=0, progress=False).summary()
    for each in ("z", "radius", "index"):
        assert abs(summary["mean"][each] - truths[f"{name}.tif"][each]) < 4 * summary["sd"][each]
