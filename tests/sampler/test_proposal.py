"""Jumps are right only if the proposal's density is that of its draws."""

import numpy as np
import pytest
from scipy import stats

from bayeslens.sampler.mixture import Mixture
from bayeslens.sampler.proposal import Proposal, Ridge
from bayeslens.sampler.transport import TransportMap


def banana(count, dimensions=4):
    points = np.random.default_rng(0).standard_normal((count, dimensions)) * np.geomspace(1, 0.05, dimensions)
    points[:, 1] += 0.5 * points[:, 0] ** 2
    points[:, -1] += 0.1 * points[:, 0] ** 3
    return points


def map_of(points):
    dimensions = points.shape[1]
    bend = TransportMap.about(
        np.zeros(dimensions), np.diag(np.geomspace(1, 0.05, dimensions) ** 2), np.arange(dimensions)
    )
    return bend.fitted(points).fitted(points).fitted(points)


def test_a_transport_map_straightens_a_curved_ridge():
    points = banana(2000)
    widths = map_of(points).straighten(points).std(axis=0)
    np.testing.assert_allclose(widths, np.geomspace(1, 0.05, 4), rtol=0.1)


@pytest.mark.parametrize("dimensions", [2, 4, 13])
def test_a_transport_map_keeps_volumes_and_can_be_undone(dimensions):
    points = banana(300, dimensions)
    bend, far = map_of(points), 3 * points[:50]
    np.testing.assert_allclose(bend.restore(bend.straighten(far)), far, atol=1e-8)
    jacobian = (
        bend.straighten(far[:, None] + 1e-7 * np.eye(dimensions)) - bend.straighten(far)[:, None]
    ) / 1e-7
    np.testing.assert_allclose(np.linalg.det(jacobian), 1, atol=1e-3)


@pytest.fixture
def proposal():
    """With every kind of part: a bent ridge, a straight one, a local component, and the modes."""
    modes = Mixture(
        np.array([0.7, 0.3]), np.array([[0, 0], [1.0, -1]]), np.array([np.diag([1, 0.1]), np.eye(2) / 5])
    )
    straight = Proposal.about(modes, np.arange(2), np.arange(2))
    bent = Ridge(map_of(banana(500, 2)), straight.ridges[0].mixture)
    local = Mixture(np.array([0.2]), np.array([[-2.0, -2.0]]), np.eye(2)[None] / 10)
    return Proposal((bent, straight.ridges[1]), straight.shares, local, modes)


def masses(proposal, half, step):
    """Of the cells of a square grid."""
    middles = np.arange(step / 2 - half, half, step)
    grid = np.stack(np.meshgrid(middles, middles, indexing="ij"), axis=-1)
    return step**2 * np.exp(proposal.log_density(grid.reshape(-1, 2))).reshape(grid.shape[:2])


def test_a_proposals_density_integrates_to_one(proposal):
    assert masses(proposal, 20, 0.1).sum() == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize(("batches", "count"), [(1, 200_000), (1000, 3)])
def test_a_proposal_has_the_density_of_its_draws(proposal, batches, count):
    random = np.random.default_rng(1)
    draws = np.vstack([proposal.draw(random, count) for _ in range(batches)])
    expected = masses(proposal, 3, 0.02).reshape(6, 50, 6, 50).sum(axis=(1, 3))
    for some in np.array_split(draws, 2):  # so their order tells nothing of the part that they came from
        counts, _, _ = np.histogram2d(*some.T, bins=6, range=[(-3, 3), (-3, 3)])
        assert (np.abs(counts - len(some) * expected) < 5 * np.sqrt(len(some) * expected + 1)).all()


def test_a_stored_proposal_comes_back_whole(proposal):
    points, again = banana(20, 2), Proposal.from_arrays(proposal.to_arrays())
    np.testing.assert_array_equal(again.log_density(points), proposal.log_density(points))


def test_a_mixture_is_one_of_students_distributions():
    mixture = Mixture(np.array([0.3, 0.7]), np.array([[-2.0], [3.0]]), np.array([[[1.0]], [[16.0]]]))
    parts = stats.t(8, [-2, 3], [1, 4])
    draws = mixture.draw(np.random.default_rng(0), 20_000)
    assert stats.kstest(draws[:, 0], lambda x: parts.cdf(x[:, None]) @ [0.3, 0.7]).statistic < 0.015
    np.testing.assert_allclose(mixture.log_each(draws), parts.logpdf(draws) + np.log([0.3, 0.7]))
