"""A proposal that is patched from the density's curvature covers what draws alone would not show it."""

import numpy as np
from scipy import stats

from bayeslens.sampler.mixture import Mixture
from bayeslens.sampler.proposal import Proposal
from bayeslens.sampler.schedule import Sampler
from bayeslens.sampler.walkers import evaluate, log_ratios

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


def started(local):
    sampler = Sampler(density=density, seed=0, local=local)
    return sampler, sampler.start(Proposal.straight(Mixture(np.ones(1), *laplace(np.zeros((1, 8))))), 6)


def missed(proposal):
    """The share of exact draws that the proposal offers a hundred times too seldom."""
    random = np.random.default_rng(1)
    along = random.standard_normal(4000)
    exact = np.column_stack([along, random.normal(floor(along), THIN)])
    ratios = log_ratios(evaluate(density, exact), proposal)
    return np.mean(ratios > np.median(ratios) + np.log(100))


def test_patches_follow_a_winding_valley_to_its_ends():
    assert missed(started(laplace)[1].proposal) < 0.01 < 0.03 < missed(started(None)[1].proposal)


def test_a_patched_run_draws_from_the_density():
    sampler, state = started(laplace)
    while state.draws < 300:
        state = sampler.advance(state)
    assert state.patches.ridges
    assert stats.kstest(state.kept()[..., 0].ravel(), "norm").statistic < 0.04
