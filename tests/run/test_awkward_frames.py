"""From a camera's counts to the posterior, with no centre and no window given."""

import numpy as np
import pytest
import tifffile

import bayeslens as bl

pytestmark = pytest.mark.slow

OPTICS = bl.Optics(wavelength=0.66, medium_index=1.33, pixel_size=0.175)
SHAPE = (80, 96)
ROWS, COLUMNS = np.indices(SHAPE)
SPHERE = {"x": 10.5, "y": 5.8, "z": 6, "radius": 0.5, "index": 1.59, "alpha": 0.8, "beta": 0.7}


def expose(light, *, ceiling=255, dark=0, seed=0):
    """Counts with shot noise, which is 2% at the median."""
    noise = 0.02 * np.sqrt(light * np.median(light))
    counts = np.random.default_rng(seed).normal(light + dark, noise)
    return counts.round().clip(0, ceiling).astype(np.min_scalar_type(ceiling))


@pytest.fixture
def recover(tmp_path):
    """Fit a frame, check the posterior against the truth, and return the warnings' codes."""

    def run(frame, truth=SPHERE, **options):
        tifffile.imwrite(tmp_path / "frame.tif", frame)
        hologram = bl.load_hologram(tmp_path / "frame.tif", OPTICS, **options)
        result = bl.sample(bl.Posterior(hologram, microscope="ideal"), seed=0, progress=False)
        summary = result.summary()
        assert result.converged
        for name, value in truth.items():
            assert abs(summary.loc[name, "mean"] - value) < 4 * summary.loc[name, "sd"], name
        assert summary.loc["radius", "sd"] < 0.05 * truth["radius"]  # or a vague posterior would pass
        return {warning.code for warning in result.warnings}

    return run


def test_a_sphere_at_the_edge_is_recovered(recover):
    truth = SPHERE | {"x": 1.0}
    assert not recover(expose(100 * bl.simulate(OPTICS, SHAPE, **truth)), truth)


@pytest.mark.parametrize("ceiling", [255, 4095])
def test_a_saturated_centre_is_reported_and_does_not_bias_the_fit(recover, ceiling):
    truth = SPHERE | {"z": 5, "radius": 0.8}
    frame = expose(0.7 * ceiling * bl.simulate(OPTICS, SHAPE, **truth), ceiling=ceiling)
    assert recover(frame, truth) == {"saturated"}


def test_nan_hot_and_dead_pixels_do_not_bias_the_fit(recover):
    frame = expose(100 * bl.simulate(OPTICS, SHAPE, **SPHERE)).astype(np.float32)
    frame[3::17, 5::13], frame[9::19, 2::11], frame[:, 50], frame[40:42] = 255, 0, 0, np.nan
    assert recover(frame) <= {"saturated"}  # among steep fringes, a pixel at 255 may be either


def test_a_background_with_zeros_at_another_exposure_and_a_dark_offset_is_divided_out(recover):
    light = 1000 * np.random.default_rng(1).uniform(0.8, 1.2, SHAPE)
    background = [expose(1.8 * light, ceiling=4095, dark=400, seed=seed) for seed in (2, 3, 4)]
    for each in background:
        each[30:36, 50:56] = 0
    frame = expose(light * bl.simulate(OPTICS, SHAPE, **SPHERE), ceiling=4095, dark=400)
    assert not recover(frame, background=background, dark=400)


@pytest.mark.parametrize(
    "light",
    [
        pytest.param(0.85 + 0.3 * COLUMNS / SHAPE[1], id="gradient"),
        pytest.param(np.exp(-((COLUMNS - 43) ** 2 + (ROWS - 40) ** 2) / 62**2), id="beam"),
        pytest.param(1 - 0.6 * np.exp(-((COLUMNS - 25) ** 2 + (ROWS - 55) ** 2) / 4**2), id="dust"),
    ],
)
def test_uneven_light_with_no_background_does_not_bias_the_fit(recover, light):
    assert not recover(expose(100 * light * bl.simulate(OPTICS, SHAPE, **SPHERE)))
