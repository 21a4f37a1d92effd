import miepython
import numpy as np
import pytest

import bayeslens as bl

OPTICS = bl.Optics(wavelength=0.66, medium_index=1.33, pixel_size=0.04)


@pytest.mark.parametrize(("radius", "z"), [(0.05, 0.06), (0.5, 0.55), (2.0, 2.5)])
def test_just_under_the_sphere_the_intensity_is_that_of_miepythons_near_field(radius, z):
    y, x = np.indices((6, 9)) * 0.04 + 0.01  # miepython is inexact on the axis itself
    terms = int(OPTICS.wavenumber * radius * 1.3) + 12
    field = miepython.e_near_cartesian(0.66, 2 * radius, 1.59, 1.33, x, y, np.full_like(x, z), n_pole=terms)
    ours = bl.simulate(OPTICS, x.shape, x=-0.01, y=-0.01, z=z, radius=radius, index=1.59, model="lensless")
    np.testing.assert_allclose(ours, (abs(field[:2]) ** 2).sum(axis=0), rtol=1e-5)


def test_the_far_field_error_falls_in_proportion_to_the_height():
    def error(z):
        near, far = (
            bl.simulate(OPTICS, (1, 1), x=0, y=0, z=z, radius=0.5, index=1.59, model=model).item()
            for model in ("lensless", "lensless-far")
        )
        return (far - near) / (near - 1)

    assert error(200) / error(2000) == pytest.approx(10, rel=0.02)
