"""Both engines, on densities whose answers are known."""

import dataclasses

import numpy as np
import pytest
from scipy import special, stats

from bayeslens.sampler import ladder, schedule
from bayeslens.sampler.mixture import FREEDOM, Mixture
from bayeslens.sampler.proposal import Proposal
from bayeslens.sampler.schedule import Sampler, autocorrelation_time
from bayeslens.sampler.state import State

ENGINES = ["emcee", "ptemcee"]
SCALES = np.geomspace(0.01, 10, 7)
COVARIANCE = 0.9 ** np.abs(np.subtract.outer(range(7), range(7))) * np.outer(SCALES, SCALES)


def in_box(log_likelihood, half=100):
    return lambda points: (log_likelihood(points), np.where(np.abs(points).max(axis=1) < half, 0.0, -np.inf))


def one_mode(mean, scale):
    return Proposal.straight(Mixture(np.ones(1), np.array([mean], float), np.array([scale], float)))


def run(sampler, state, draws):
    while state.draws < draws:
        state = sampler.advance(state)
    return state


def gaussian(points):
    return -0.5 * np.einsum("ni,ij,nj->n", points, np.linalg.inv(COVARIANCE), points)


@pytest.mark.parametrize(("engine", "temperatures"), [("emcee", None), ("emcee", 3), ("ptemcee", None)])
def test_a_correlated_gaussian_in_seven_dimensions_is_recovered_from_a_poor_start(engine, temperatures):
    sampler = Sampler(density=in_box(gaussian), seed=0, engine=engine, temperatures=temperatures)
    state = run(sampler, sampler.start(one_mode(SCALES, np.diag(0.05 * SCALES**2)), 24), 500)
    draws = state.kept()[..., :7].reshape(-1, 7)
    whitened = np.linalg.solve(np.linalg.cholesky(COVARIANCE), draws.T)
    np.testing.assert_allclose(whitened.mean(axis=1), 0, atol=0.1)
    np.testing.assert_allclose(np.cov(whitened), np.eye(7), atol=0.12)
    np.testing.assert_allclose(state.kept()[..., 7].ravel(), gaussian(draws))


def two_modes(points):
    """A quarter of the mass at (−8, −8), with sd 0.5, and the rest at (8, 8), with sd 1."""
    parts = [
        np.log(weight / sd**2) - ((points - mean) ** 2).sum(axis=1) / (2 * sd**2)
        for weight, mean, sd in ((0.25, -8, 0.5), (0.75, 8, 1.0))
    ]
    return special.logsumexp(parts, axis=0)


def share_in_far_mode(engine, temperatures):
    sampler = Sampler(density=in_box(two_modes, 20), seed=0, engine=engine, temperatures=temperatures)
    state = run(
        sampler,
        sampler.start(one_mode([-8, -8], 0.25 * np.eye(2)), 16),
        {"emcee": 600, "ptemcee": 150}[engine],
    )
    return (state.kept()[:, 50:, 0] > 0).mean()


@pytest.mark.parametrize("engine", ENGINES)
def test_tempering_recovers_the_weights_of_far_modes_from_a_start_in_the_lesser(engine):
    assert share_in_far_mode(engine, 5) == pytest.approx(0.75, abs=0.05)
    assert share_in_far_mode(engine, 1) == 0


def test_a_curved_ridge_against_a_wall_is_sampled_whole():
    def density(points):
        x, y = points.T
        return -0.5 * (x**2 + ((y - x**2) / 0.1) ** 2), np.where(x > 0, 0.0, -np.inf)

    sampler = Sampler(density=density, seed=0)
    x = run(sampler, sampler.start(one_mode([0.1, 0], 0.01 * np.eye(2)), 16), 400).kept()[..., 0]
    assert stats.kstest(x.ravel(), stats.halfnorm.cdf).statistic < 0.03


@pytest.mark.parametrize("engine", ENGINES)
def test_a_state_stored_after_any_sweep_goes_on_exactly(engine):
    sampler = Sampler(density=in_box(gaussian), seed=3, engine=engine, temperatures=3)
    state = sampler.start(one_mode(np.zeros(7), COVARIANCE), 16)
    unbroken = run(sampler, state, 5)
    while state.draws < 5:
        state = sampler.advance(State.from_arrays(state.to_arrays(), state.kept()))
    np.testing.assert_array_equal(state.kept(), unbroken.kept())


def test_nothing_adapts_after_the_first_kept_draw():
    sampler = Sampler(density=in_box(gaussian), seed=0, temperatures=4)
    start = sampler.start(one_mode(np.zeros(7), COVARIANCE), 16)
    first = run(sampler, start, 1)
    later = run(sampler, first, 30)
    assert (first.walkers.coldness != start.walkers.coldness).any()
    assert (later.walkers.coldness == first.walkers.coldness).all() and later.proposal is first.proposal


def test_rival_modes_keep_the_ladder_through_the_kept_draws_and_a_single_mode_has_none():
    sampler, mode = Sampler(density=in_box(gaussian), seed=0), one_mode(np.zeros(7), COVARIANCE)
    ladders = [run(sampler, sampler.start(mode, 16, rugged), 3).walkers.coldness for rugged in (True, False)]
    assert [each.shape[1] for each in ladders] == [3, 1]


def test_a_warm_up_that_runs_out_with_draws_uncovered_records_it():
    def density(points):
        return -0.5 * (points**2).sum(axis=1), np.zeros(len(points))

    sampler = Sampler(density=density, seed=0, temperatures=1)
    start = sampler.start(one_mode([0, 0], np.eye(2)), 8)
    last = dataclasses.replace(
        start, stage=len(schedule.ENGINES["emcee"].stages) - 1, stage_start=start.sweep
    )
    narrow = dataclasses.replace(last, proposal=one_mode([0, 0], 0.01 * np.eye(2)))
    assert run(sampler, narrow, 1).uncovered and not run(sampler, last, 1).uncovered


def test_the_ladder_widens_a_gap_that_swaps_often_and_narrows_one_that_does_not():
    coldness = np.array([[1, 0.5, 0.25]])
    (gaps,) = -np.diff(np.log(ladder.adapt(coldness, np.array([[0.9, 0.0]]), 0)))
    assert gaps[0] > np.log(2) > gaps[1]


def test_the_autocorrelation_time_of_a_known_process_is_measured():
    steps = np.random.default_rng(0).standard_normal((400, 400, 1))
    for draw in range(1, 400):
        steps[:, draw] = 0.6 * steps[:, draw - 1] + 0.8 * steps[:, draw]
    assert autocorrelation_time(steps) == pytest.approx((1 + 0.6) / (1 - 0.6), rel=0.15)


def test_a_mixture_has_the_density_of_its_draws():
    mixture = Mixture(np.array([0.3, 0.7]), np.array([[-2.0], [3.0]]), np.array([[[0.25]], [[4.0]]]))
    parts = [(0.3, stats.t(FREEDOM, -2, 1.0)), (0.7, stats.t(FREEDOM, 3, 4.0))]  # at temperature 4
    draws = mixture.draw(np.random.default_rng(0), np.full(20_000, 0.25))
    assert (
        stats.kstest(draws[:, 0], lambda x: sum(weight * part.cdf(x) for weight, part in parts)).statistic
        < 0.015
    )
    expected = np.log(sum(weight * part.pdf(draws[:, 0]) for weight, part in parts))
    assert np.ptp(mixture.log_density(draws, np.full(20_000, 0.25)) - expected) < 1e-9
