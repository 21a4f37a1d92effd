import numpy as np
import pytest

import bayeslens as bl
from bayeslens.model import lens, lensless
from bayeslens.model.kernels.lensless_kernel import profiles
from bayeslens.model.scene import Scenes

OPTICS = bl.Optics(wavelength=0.447, medium_index=1.34, pixel_size=0.05)


@pytest.mark.parametrize("far", [False, True])
@pytest.mark.parametrize("points", [1, 64, 101])
def test_a_batch_from_the_whole_prior_matches_the_plain_model(far, points):
    random = np.random.default_rng(points)
    radii = np.geomspace(0.05, 10, 20)
    heights = radii + random.permutation(np.geomspace(1e-3, 90, 20))
    indices, alphas, absorptions = random.uniform([1, 0, 0], [2.5, 2, 0.02], (20, 3)).T
    values = {"z": heights, "radius": radii, "index": indices, "alpha": alphas, "absorption": absorptions}
    u, k = np.linspace(0, 30, points) ** 2, OPTICS.wavenumber

    batch = profiles(Scenes.of(OPTICS, values), u, far)
    for ours, z, radius, index, alpha, absorption in zip(batch, *values.values(), strict=True):
        m = complex(index, absorption) / 1.34
        field = lensless.scattered_field(u, v=k * z, size=k * radius, relative_index=m, far=far)
        np.testing.assert_allclose(ours, lens.intensity_profiles(field, alpha), rtol=1e-9, atol=1e-9)


def test_an_empty_batch_gives_no_profiles():
    assert profiles(Scenes.of(OPTICS, {})[:0], np.arange(5.0), False).shape == (0, 2, 5)
