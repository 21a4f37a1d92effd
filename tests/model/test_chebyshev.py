import numpy as np
import pytest

from bayeslens.model.chebyshev import interpolate


@pytest.mark.parametrize(("low", "high"), [(0, 0), (0, 24), (0, 500), (333.3, 400)])
def test_the_finest_possible_fringes_are_interpolated_to_the_ends_of_the_range(low, high):
    def waves(u):
        return np.exp(1j * np.outer([1, -0.5], u))

    u = np.linspace(low, high, 1001)
    np.testing.assert_allclose(interpolate(waves, low, high)(u), waves(u), rtol=0, atol=1e-11)


def test_graded_windows_resolve_a_sharp_peak_on_the_axis():
    def peak(u):
        return np.array([1j, 1])[:, None] / np.hypot(u, 0.1) ** 3

    u = np.geomspace(1e-3, 100, 500)
    np.testing.assert_allclose(interpolate(peak, 0, 100, finest=0.1)(u), peak(u), rtol=1e-10)
