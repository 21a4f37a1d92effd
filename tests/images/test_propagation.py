import numpy as np
import pytest

import bayeslens as bl
from tests.spheres import OPTICS, whole

X, Y = 11.0, 9.0


def hologram_of(z, index=1.4):
    return whole(bl.simulate(OPTICS, (112, 128), x=X, y=Y, z=z, radius=0.2, index=index, beta=0.9))


@pytest.mark.parametrize("z", [6, -6])
def test_a_small_sphere_comes_to_a_focus_at_its_place_and_delays_the_light_there(z):
    field = hologram_of(z).refocus(np.sign(z) * np.arange(2, 10, 0.25))
    assert field.dims == ("z", "y", "x") and field.z.units == "µm"
    peak = field.isel(abs(field - 1).argmax(...))
    assert (peak.x, peak.y) == pytest.approx((X, Y), abs=OPTICS.pixel_size / 2)
    assert peak.z == pytest.approx(z, abs=0.3)
    assert peak.imag > 3 * abs(peak.real - 1)


def test_a_bubble_advances_the_light_and_its_twin_is_the_conjugate():
    real, twin = hologram_of(6, index=1.26).refocus([6, -6]).sel(x=X, y=Y, method="nearest").values
    assert real.imag < -3 * abs(real.real - 1)
    assert twin == pytest.approx(real.conjugate(), abs=1e-5)


def test_one_height_gives_one_plane_in_the_frames_coordinates_and_a_masked_pixel_leaves_no_trace():
    image = np.array(hologram_of(6).image)
    clean = bl.Hologram(image, OPTICS, center=(63, 51), size=64)
    image[30, 40], mask = 50, np.zeros(image.shape, bool)
    mask[30, 40] = True
    field = bl.Hologram(image, OPTICS, center=(63, 51), size=64, mask=mask).refocus(6)
    assert field.dims == ("y", "x") and field.z == 6
    np.testing.assert_allclose((field.x[0], field.y[0]), np.multiply(clean.origin, OPTICS.pixel_size))
    np.testing.assert_allclose(field, clean.refocus(6), atol=1e-3)


@pytest.mark.parametrize("z", ["far", [], np.nan, [[1, 2]], 1e9, np.zeros(10**6)])
def test_bad_heights_are_refused(z):
    with pytest.raises(bl.InputError, match=r"height|memory"):
        hologram_of(6).refocus(z)
