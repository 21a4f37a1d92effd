import numpy as np
import pytest

import bayeslens as bl
from bayeslens.model.kernels.kernel import Kernel
from bayeslens.model.kernels.raster import Raster
from bayeslens.model.mie import amplitudes
from bayeslens.model.scene import Scenes

OPTICS = bl.Optics(wavelength=0.66, medium_index=1.33, pixel_size=0.15, polarization=0.4)
SHAPE = (30, 40)
PAIR = {"x": [2.1, 3.4], "y": [2.2, 1.5], "z": [6.0, 7.13], "radius": [0.7, 0.4], "index": [1.59, 1.7]}
LENS = {"alpha": 0.9, "beta": 1.1, "aberration": 40.0, "phase": 0.2, "offset": 0.1}


def test_far_fields_add_as_vectors_each_with_the_phase_of_its_own_path():
    """Bohren and Huffman's Eq. 3.12 for each sphere, in the laboratory's axes, with the beam along +z."""
    k, (rows, columns) = OPTICS.wavenumber, np.indices(SHAPE) * OPTICS.pixel_size
    field = np.array([np.cos(0.4), np.sin(0.4)])[:, None, None] * np.ones(SHAPE, complex)
    for x, y, z, radius, index in zip(*PAIR.values(), strict=True):
        rho, phi = np.hypot(columns - x, rows - y), np.arctan2(rows - y, columns - x)
        distance, theta = np.hypot(rho, z), np.arctan2(rho, z)
        s1, s2 = np.conj(amplitudes(theta.ravel(), k * radius, index / 1.33)).reshape(2, *SHAPE)
        wave = np.exp(1j * k * (distance - z)) / (-1j * k * distance)  # the beam reaches the sphere first
        field += wave * s2 * np.cos(phi - 0.4) * np.cos(theta) * np.array([np.cos(phi), np.sin(phi)])
        field -= wave * s1 * np.sin(phi - 0.4) * np.array([-np.sin(phi), np.cos(phi)])
    image = bl.simulate(OPTICS, SHAPE, model="lensless-far", **PAIR)
    np.testing.assert_allclose(image, (abs(field) ** 2).sum(axis=0), atol=1e-8)


@pytest.mark.parametrize(
    ("model", "optics", "constants"),
    [
        ("lens", {}, {}),
        ("lens", {"polarization": "unpolarized", "pixel_size": (0.15, 0.18)}, {}),
        ("lens", {}, {"wavelength": 0.6, "pixel_size": 0.17}),
        ("lensless", {}, {}),
        ("lensless-far", {}, {}),
    ],
)
def test_the_kernel_paints_a_pair_as_the_exact_path_does(model, optics, constants):
    settings, lens = vars(OPTICS) | optics, LENS if model == "lens" else {}
    given, true = bl.Optics(**settings), bl.Optics(**settings | constants)
    scene = Scenes.of(given, PAIR | lens | constants).together(2)
    (image,) = Kernel(model, Raster(given, (3, 2), SHAPE)).holograms(scene)
    exact = bl.simulate(true, (32, 43), model=model, **PAIR, **lens)[2:, 3:]
    np.testing.assert_allclose(image, exact.ravel(), atol=2e-5)


def test_lists_of_different_lengths_are_refused():
    with pytest.raises(bl.InputError, match="x has 2, y has 3"):
        bl.simulate(OPTICS, SHAPE, **PAIR | {"y": [1, 2, 3]})
