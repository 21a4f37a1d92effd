import numpy as np
import pytest
from scipy import signal, stats

from bayeslens.tracking.pooling import pool


def pooled(values, sds):
    return pool(values, sds, values - 2 * sds, values + 2 * sds)


def test_frames_that_scatter_beyond_their_error_bars_are_pooled_by_their_scatter():
    values = np.array([1.15, 1.17, 1.16, 1.18, 1.14, 1.165])
    result = pooled(values, np.full(6, 1e-4))
    expected = stats.t.interval(0.94, 5, values.mean(), stats.sem(values))
    assert (result.estimate.low, result.estimate.high) == pytest.approx(expected, abs=1e-4)
    assert (result.scatter, result.stated) == pytest.approx((values.std(ddof=1), 1e-4))


def test_frames_that_agree_too_well_are_still_held_to_their_error_bars():
    assert pooled(np.full(100, 1.5), np.full(100, 0.01)).estimate.sd == pytest.approx(0.001, rel=0.05)


def test_one_frame_is_its_own_answer():
    estimate = pooled(np.array([1.5]), np.array([0.25])).estimate
    assert (estimate.value, estimate.sd, estimate.low, estimate.high) == (1.5, 0.25, 1, 2)


@pytest.mark.parametrize("memory", [0, 0.8])
def test_the_interval_holds_the_truth_though_successive_frames_err_alike(memory):
    random, held = np.random.default_rng(0), []
    for _ in range(100):
        sds = random.uniform(0.7, 1.4, 100)
        scatter = signal.lfilter([3], [1, -memory], random.normal(size=150))[50:]
        estimate = pooled(random.normal(scatter, sds), sds).estimate
        held.append(estimate.low < 0 < estimate.high)
    assert stats.binomtest(sum(held), 100, 0.94).pvalue > 0.001
