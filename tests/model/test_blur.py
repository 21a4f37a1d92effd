"""A round blur, in the exact model and in the kernel."""

import numpy as np
import pytest
from scipy import ndimage

import bayeslens as bl
from bayeslens.model.kernels.kernel import Kernel
from bayeslens.model.kernels.raster import Raster
from bayeslens.model.scene import Scenes

OPTICS = bl.Optics(wavelength=0.66, medium_index=1.33, pixel_size=0.1)
SPHERE = {
    "x": 4.1,
    "y": 3.9,
    "z": 4.0,
    "radius": 0.8,
    "index": 1.59,
    "alpha": 0.9,
    "beta": 0.9,
    "offset": 0.1,
}


def test_it_is_a_gaussian_filter_of_the_image():
    blurred = bl.simulate(OPTICS, (80, 80), **SPHERE, blur=(OPTICS.wavenumber * 0.25) ** 2)
    filtered = ndimage.gaussian_filter(bl.simulate(OPTICS, (80, 80), **SPHERE), 2.5, truncate=6)
    np.testing.assert_allclose(blurred[16:-16, 16:-16], filtered[16:-16, 16:-16], atol=1e-4)


@pytest.mark.parametrize("blur", [-6.0, 3.0, 40.0])
def test_the_kernel_agrees_with_the_exact_model(blur):
    (image,) = Kernel("lens", Raster(OPTICS, (0, 0), (80, 80))).holograms(
        Scenes.of(OPTICS, SPHERE | {"blur": blur})
    )
    np.testing.assert_allclose(image, bl.simulate(OPTICS, (80, 80), **SPHERE, blur=blur).ravel(), atol=2e-3)
