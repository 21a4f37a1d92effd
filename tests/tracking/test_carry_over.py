import numpy as np
import pytest
from scipy.signal import lfilter

from bayeslens.tracking.carry_over import FRAMES, carry_over
from tests.movies import frame_of


@pytest.mark.parametrize("carried", [0, 0.3, 0.75])
def test_the_noise_shows_what_is_carried_over_whatever_the_sphere_and_the_speckle_do(carried):
    speckle = np.random.default_rng(0).normal(1, 0.1, (128, 128))
    movie = [speckle * frame_of((8 + 0.2 * at, 11, 6), shape=(128, 128), seed=at) for at in range(20)]
    smoothed = lfilter([1 - carried], [1, -carried], movie, axis=0).round()
    assert carry_over(smoothed[-FRAMES:]) == pytest.approx(carried, abs=0.06)


def test_frames_that_are_few_or_repeated_show_none():
    frames = [frame_of(seed=seed) for seed in range(3)]
    assert carry_over(frames[:2]) == carry_over([frames[0]] * 6) == carry_over(np.repeat(frames, 2, 0)) == 0
