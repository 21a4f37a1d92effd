"""With Laplace's approximations, the proposal comes to cover what draws alone would not show it."""

import numpy as np
import pytest
from scipy import stats

from bayeslens.sampler import jumps
from bayeslens.sampler.schedule import Sampler
from bayeslens.sampler.walkers import evaluate
from tests.sampler.targets import one_mode, run

THIN, WINDOW = 0.08, 15.0
FREQUENCIES = np.linspace(0.5, 1.5, 7)


def floor(along):
    """Of a valley that winds through seven other dimensions, as no polynomial does."""
    return np.sin(np.multiply.outer(along, FREQUENCIES))


def density(points):
    along, across = points[:, 0], (points[:, 1:] - floor(points[:, 0])) / THIN
    return -(across**2).sum(axis=1) / 2, -(along**2) / 2


def laplace(points):
    along = points[:, 0] * WINDOW / (1 + WINDOW)
    slopes = FREQUENCIES * np.cos(np.multiply.outer(along, FREQUENCIES))
    tangents = np.column_stack([np.ones(len(along)), slopes])
    covariances = tangents[:, :, None] * tangents[:, None] / (1 + WINDOW)
    return np.column_stack([along, floor(along)]), covariances + np.diag([0, *[THIN**2] * 7])


def started(local, seed):
    sampler = Sampler(density=density, seed=seed, local=local)
    return sampler, sampler.start(one_mode(*(each[0] for each in laplace(np.zeros((1, 8))))), 14, 3)


def missed(proposal):
    """The share of exact draws that the proposal offers a hundred times too seldom."""
    random = np.random.default_rng(1)
    along = random.standard_normal(4000)
    exact = np.column_stack([along, random.normal(floor(along), THIN)])
    ratios = jumps.log_weights(evaluate(density, exact), proposal)
    return np.mean(ratios > np.median(ratios) + np.log(100))


@pytest.mark.slow
def test_local_approximations_follow_a_winding_valley_to_its_ends():
    assert max(missed(run(*started(laplace, seed), 32).proposal) for seed in range(4)) < 0.01
    assert missed(started(lambda points: laplace(0 * points), 0)[1].proposal) > 0.03


@pytest.mark.slow
def test_a_run_draws_from_the_whole_valley():
    state = run(*started(laplace, 0), 130)
    assert stats.kstest(state.kept()[..., 0].ravel(), "norm").statistic < 0.04
