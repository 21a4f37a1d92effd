"""The bent proposal: jumps are right only if its density is that of its draws."""

import numpy as np
import pytest

from bayeslens.sampler.bend import Bend
from bayeslens.sampler.mixture import Mixture
from bayeslens.sampler.proposal import Proposal, Ridge


def banana(count, dimensions=4):
    points = np.random.default_rng(0).standard_normal((count, dimensions)) * np.geomspace(1, 0.05, dimensions)
    points[:, 1] += 0.5 * points[:, 0] ** 2
    points[:, -1] += 0.1 * points[:, 0] ** 3
    return points


def bend_of(points):
    dimensions = points.shape[1]
    bend = Bend.about(
        np.zeros(dimensions), np.diag(np.geomspace(1, 0.05, dimensions) ** 2), np.ones(dimensions)
    )
    return bend.fitted(points).fitted(points).fitted(points)


def test_a_bend_straightens_a_curved_ridge():
    points = banana(2000)
    widths = bend_of(points).straighten(points).std(axis=0)
    np.testing.assert_allclose(widths, np.geomspace(1, 0.05, 4), rtol=0.1)


@pytest.mark.parametrize("dimensions", [2, 4, 13])
def test_a_bend_keeps_volumes_and_can_be_undone(dimensions):
    points = banana(300, dimensions)
    bend, far = bend_of(points), 3 * points[:50]
    np.testing.assert_allclose(bend.restore(bend.straighten(far)), far, atol=1e-8)
    jacobian = (
        bend.straighten(far[:, None] + 1e-7 * np.eye(dimensions)) - bend.straighten(far)[:, None]
    ) / 1e-7
    np.testing.assert_allclose(np.linalg.det(jacobian), 1, atol=1e-3)


@pytest.fixture
def two_ridges():
    bent = Ridge(bend_of(banana(500, 2)), Mixture(np.array([0.7]), np.zeros((1, 2)), np.diag([1, 0.1])[None]))
    straight = Ridge(Bend.none(2), Mixture(np.array([0.3]), np.array([[1.0, -1.0]]), 0.2 * np.eye(2)[None]))
    return Proposal((bent, straight))


def test_a_proposal_has_the_density_of_its_draws(two_ridges):
    draws = two_ridges.draw(np.random.default_rng(1), np.ones(200_000))
    counts, _, _ = np.histogram2d(*draws.T, bins=6, range=[(-3, 3), (-3, 3)])
    middles = np.arange(-2.99, 3, 0.02)
    grid = np.stack(np.meshgrid(middles, middles, indexing="ij"), axis=-1)
    masses = np.exp(two_ridges.log_density(grid, np.ones(1))).reshape(6, 50, 6, 50).sum(axis=(1, 3))
    expected = masses * counts.sum() / masses.sum()
    assert (np.abs(counts - expected) < 5 * np.sqrt(expected + 1)).all()


def test_a_stored_proposal_comes_back_whole(two_ridges):
    points, again = banana(20, 2), Proposal.from_arrays("fitted", two_ridges.to_arrays("fitted"))
    np.testing.assert_array_equal(
        again.log_density(points, np.ones(1)), two_ridges.log_density(points, np.ones(1))
    )
