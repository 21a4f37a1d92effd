import numpy as np
import pytest
from scipy import signal, stats

from bayeslens.priors.distributions import Prior
from bayeslens.tracking.pooling import pool


def pooled(values, sds, noise_sds=None):
    return pool(values, sds, values - 2 * sds, values + 2 * sds, sds if noise_sds is None else noise_sds)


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


def test_the_microscopes_part_of_the_error_is_not_averaged_away():
    result = pooled(np.full(100, 1.5), np.full(100, 0.05), np.full(100, 0.03))
    assert result.sd_noise == pytest.approx(0.003, rel=0.05)
    assert result.estimate.sd == pytest.approx(np.hypot(0.04, 0.003), rel=0.01)
    assert result.estimate.high == pytest.approx(stats.norm.ppf(0.97, 1.5, result.estimate.sd), abs=1e-3)


def test_the_interval_holds_the_truth_when_frames_share_an_error_in_different_amounts():
    random, held = np.random.default_rng(0), []
    for _ in range(150):
        noise, shared = random.uniform(0.7, 1.4, 30), random.uniform(2, 6, 30)
        estimate = pooled(
            random.normal(shared * random.normal(), noise), np.hypot(noise, shared), noise
        ).estimate
        held.append(estimate.low < 0 < estimate.high)
    assert stats.binomtest(sum(held), 150, 0.94).pvalue > 0.001


def test_a_frame_that_the_microscope_leaves_in_doubt_counts_for_little():
    values, sds = np.array([1.59, 1.59, 1.59, 1.9]), np.array([0.01, 0.01, 0.01, 0.3])
    assert pooled(values, sds, np.full(4, 0.005)).estimate.value == pytest.approx(1.59, abs=0.002)


NARROW = Prior(stats.norm(0.61, 0.01), 0.005, 25, 0, 1)


def under(prior, seen, sd):
    """The mean, sd and interval of each frame's posterior, by quadrature, as `pool` takes them."""
    grid = np.linspace(max(prior.low, 0.4), min(prior.high, 0.8), 1501)
    weights = stats.norm.pdf(grid, seen[:, None], sd) * prior.distribution.pdf(grid)
    weights /= weights.sum(axis=1, keepdims=True)
    means = weights @ grid
    sds = np.sqrt(weights @ grid**2 - means**2)
    return means, sds, means - 2 * sds, means + 2 * sds, sds


def test_a_prior_counts_once_and_not_once_a_frame():
    estimate = pool(*under(NARROW, np.full(100, 0.6), 0.01), prior=NARROW).estimate
    assert estimate.value == pytest.approx((100 * 0.6 + 0.61) / 101, abs=2e-5)
    assert estimate.sd == pytest.approx(0.01 / np.sqrt(101), rel=0.05)


@pytest.mark.parametrize(
    "prior",
    [Prior(stats.uniform(0.58, 0.04), 0.58, 0.62, 0, 1), Prior(stats.laplace(0.6, 0.01), 0.005, 25, 0, 1)],
    ids=["bounds", "cusp"],
)
def test_the_interval_holds_a_truth_drawn_from_a_narrow_prior_of_any_shape(prior):
    random, held, sds = np.random.default_rng(0), [], []
    for truth in prior.distribution.rvs(50, random_state=random):
        estimate = pool(*under(prior, random.normal(truth, 0.01, 40), 0.01), prior=prior).estimate
        held.append(estimate.low < truth < estimate.high)
        sds.append(estimate.sd)
    assert stats.binomtest(sum(held), 50, 0.94).pvalue > 0.001
    assert np.median(sds) == pytest.approx(0.01 / np.sqrt(40), rel=0.3)


def test_frames_that_only_repeat_the_prior_do_not_narrow_it():
    random = np.random.default_rng(0)
    means, sds = random.normal(0.61, 0.0005, 500), random.normal(0.01, 0.00035, 500)  # Monte Carlo error
    estimate = pool(means, sds, means - 2 * sds, means + 2 * sds, sds, prior=NARROW).estimate
    assert (estimate.value, estimate.sd) == pytest.approx((0.61, 0.01), abs=2e-4)


def test_a_prior_is_weighed_once_against_the_microscopes_error():
    """Each frame sees 0.6, with 0.005 from noise and 0.02 that all share."""
    sd, noise = (np.hypot(0.005, 0.02) ** -2 + 1e4) ** -0.5, (0.005**-2 + 1e4) ** -0.5
    mean = sd**2 * (0.6 / (0.005**2 + 0.02**2) + 0.61e4)
    estimate = pool(
        *np.outer([mean, sd, mean - 2 * sd, mean + 2 * sd, noise], np.ones(100)), prior=NARROW
    ).estimate
    assert (estimate.value, estimate.sd) == pytest.approx((0.608, (0.02**-2 + 1e4) ** -0.5), abs=1e-4)
