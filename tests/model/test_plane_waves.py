import numpy as np
import pytest

from bayeslens.model.plane_waves import sum_waves


@pytest.mark.parametrize("shape", [(1, 1), (2, 7), (33, 40)])
def test_the_sum_matches_a_direct_one_even_for_waves_finer_than_the_pixels(shape):
    random = np.random.default_rng(0)
    frequencies, amplitudes = random.uniform(-9, 9, (50, 2)), np.exp(1j * random.uniform(0, 7, (50, 2))) / 50
    pixels = np.moveaxis(np.indices(shape), 0, -1) - np.array(shape) // 2
    ours = sum_waves(shape, [(frequencies[:20], amplitudes[:20]), (frequencies[20:], amplitudes[20:])])
    np.testing.assert_allclose(ours, np.exp(-1j * pixels @ frequencies.T) @ amplitudes, rtol=0, atol=1e-11)
