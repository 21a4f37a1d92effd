"""Bridge sampling, on a density whose integral is known."""

import numpy as np
import pytest
from scipy import special, stats

from bayeslens.evidence.bridge import bridge, bridge_from
from bayeslens.sampler.mixture import Mixture
from bayeslens.sampler.proposal import Proposal
from bayeslens.sampler.schedule import Sampler
from tests.sampler.targets import run, shaped

LOG_INTEGRAL = 54321.0
SCALES = np.geomspace(1, 0.01, 6)
FAR = np.array([0, -9, 0, 0, 0, 0.0])


def density(points):
    """A curved ridge with 70% of the mass and a far mode with 30%, both halved by the prior's wall."""
    straight = points.copy()
    straight[:, 1] -= 0.5 * points[:, 0] ** 2
    parts = [stats.norm.logpdf(each, 0, SCALES).sum(axis=1) for each in (straight, points - FAR)]
    log_likelihood = LOG_INTEGRAL + special.logsumexp(parts, b=[[0.7], [0.3]], axis=0)
    return log_likelihood, np.where(points[:, 0] > 0, np.log(2), -np.inf)


def exact_draws(random, shape):
    points = random.normal(0, SCALES, (*shape, 6))
    points[..., 0] = np.abs(points[..., 0])
    points[..., 1] += np.where(random.random(shape) < 0.7, 0.5 * points[..., 0] ** 2, FAR[1])
    return points


def modes(width):
    means, scale = np.array([0 * FAR, FAR]) + np.eye(6)[0] / 2, np.diag((width * SCALES) ** 2)
    return Proposal.about(Mixture(np.full(2, 0.5), means, np.array([scale] * 2)), np.arange(2), np.arange(6))


def test_a_run_gives_the_known_integral():
    sampler = Sampler(density=density, local=shaped(np.diag(SCALES**2) / 4), seed=0)
    state = run(sampler, sampler.start(modes(1.0), 8, 3), 200)
    found = bridge_from(sampler, state, np.random.default_rng(0))
    assert found.sd < 0.03
    assert found.log == pytest.approx(LOG_INTEGRAL, abs=4 * found.sd)


@pytest.mark.parametrize("repeats", [1, 20], ids=["independent draws", "sticky chains"])
def test_the_stated_error_is_the_scatter_even_from_a_poor_proposal(repeats):
    random, scores = np.random.default_rng(0), []
    for _ in range(60):
        chains = exact_draws(random, (12, 100 // repeats)).repeat(repeats, axis=1)
        found = bridge(density, chains, modes(0.5), random)
        scores.append((found.log - LOG_INTEGRAL) / found.sd)
    assert np.mean(scores) == pytest.approx(0, abs=0.5)
    assert np.std(scores) == pytest.approx(1, abs=0.35)
