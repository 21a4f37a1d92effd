import numpy as np
import pytest

import bayeslens as bl
from bayeslens.model import lens, lensless
from bayeslens.model.kernels.lensless_kernel import profiles
from bayeslens.model.parameters import ABSORPTION, ALPHA, INDEX, RADIUS, Z

OPTICS = bl.Optics(wavelength=0.447, medium_index=1.34, pixel_size=0.05)


@pytest.mark.parametrize("far", [False, True])
@pytest.mark.parametrize("points", [1, 64, 101])
def test_a_batch_from_the_whole_prior_matches_the_plain_model(far, points):
    random = np.random.default_rng(points)
    spheres = np.full((20, 9), np.nan)
    spheres[:, RADIUS] = np.geomspace(0.05, 10, 20)
    spheres[:, Z] = spheres[:, RADIUS] + random.permutation(np.geomspace(1e-3, 90, 20))
    spheres[:, [INDEX, ALPHA, ABSORPTION]] = random.uniform([1, 0, 0], [2.5, 2, 0.02], (20, 3))
    u, k = np.linspace(0, 30, points) ** 2, OPTICS.wavenumber

    for sphere, ours in zip(spheres, profiles(spheres, OPTICS, u, far), strict=True):
        m = complex(sphere[INDEX], sphere[ABSORPTION]) / 1.34
        field = lensless.scattered_field(
            u, v=k * sphere[Z], size=k * sphere[RADIUS], relative_index=m, far=far
        )
        np.testing.assert_allclose(ours, lens.intensity_profiles(field, sphere[ALPHA]), rtol=1e-9, atol=1e-9)


def test_an_empty_batch_gives_no_profiles():
    assert profiles(np.empty((0, 9)), OPTICS, np.arange(5.0), False).shape == (0, 2, 5)
