import miepython
import numpy as np
import pytest

from bayeslens.model import mie

THETA = np.linspace(0, np.pi, 61)


@pytest.mark.parametrize("size", [0.15, 1.0, np.pi, 15.0, 150.0, 600.0])
@pytest.mark.parametrize("relative_index", [0.75, 1.01, 1.2, 1.9, 1.2 + 0.04j, 0.1 + 2.8j])
def test_amplitudes_match_miepython(size, relative_index):
    expected = np.array(miepython.S1_S2(np.conj(relative_index), size, np.cos(THETA), norm="wiscombe"))
    ours = np.array(mie.amplitudes(THETA, size, relative_index))
    assert abs(ours - expected).max() < 1e-7 * abs(expected).max()


def test_a_tiny_sphere_scatters_as_rayleigh_says():
    size, m = 0.01, 1.2
    perpendicular, parallel = mie.amplitudes(THETA, size, m)
    expected = 1j * size**3 * (m**2 - 1) / (m**2 + 2)
    np.testing.assert_allclose(perpendicular / expected, 1, atol=1e-4)
    np.testing.assert_allclose(parallel / expected, np.cos(THETA), atol=1e-4)


def test_a_batch_gives_each_sphere_its_own_coefficients_padded_with_zeros():
    sizes, indices = np.array([40.0, 0.5, 7.0]), np.array([1.1, 1.8 + 0.1j, 0.8])
    together = np.array(mie.coefficients(sizes, indices))
    for row in range(3):
        alone = np.array(mie.coefficients(sizes[row : row + 1], indices[row : row + 1]))[:, 0]
        np.testing.assert_array_equal(together[:, row, : alone.shape[1]], alone)
        assert not together[:, row, alone.shape[1] :].any()
