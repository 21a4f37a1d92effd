import numpy as np
import pytest
from scipy import signal, stats

from bayeslens.report.modes import find_modes

COUNT = 8000


def weights(draws, ess=COUNT):
    draws = draws.reshape(len(draws), -1)
    return [len(rows) / len(draws) for rows in find_modes(draws, np.full(draws.shape[1], ess))]


@pytest.mark.parametrize(
    "shape",
    [stats.norm(), stats.uniform(), stats.expon(), stats.lognorm(1.5), stats.t(2), stats.loguniform(1, 200)],
)
def test_a_slow_chain_on_one_mode_of_any_shape_has_one_mode(shape):
    rng = np.random.default_rng(0)
    for _ in range(20):
        normal = signal.lfilter([np.sqrt(1 - 0.8**2)], [1, -0.8], rng.normal(size=COUNT // 2))
        rejections = np.repeat(normal, rng.geometric(0.5, len(normal)))
        assert weights(shape.ppf(stats.norm.cdf(rejections)), ess=400) == [1]


def test_chance_makes_no_valley_in_independent_draws():
    assert weights(np.random.default_rng(0).uniform(size=(4800, 300)), ess=4800) == [1]


def test_a_curved_ridge_is_one_mode():
    along, across = np.random.default_rng(0).normal(size=(2, COUNT))
    assert weights(np.column_stack([along, along**2 + 0.05 * across])) == [1]


@pytest.mark.parametrize(("share", "distance"), [(0.5, 6), (0.3, 8), (0.05, 20), (0.01, 500)])
def test_two_modes_get_their_weights(share, distance):
    draws = np.random.default_rng(0).normal(size=(COUNT, 3))
    draws[: round(share * COUNT), 1] += distance
    assert weights(draws) == pytest.approx([1 - share, share], abs=0.005)


def test_every_tooth_of_a_comb_is_found():
    rng = np.random.default_rng(0)
    shares = [0.4, 0.25, 0.15, 0.1, 0.06, 0.04]
    teeth = np.repeat([2, 3, 1, 4, 0, 5], np.multiply(shares, COUNT).astype(int))
    assert weights(rng.normal(0.7 + 0.03 * teeth, 0.002), ess=1000) == pytest.approx(shares, abs=0.002)
