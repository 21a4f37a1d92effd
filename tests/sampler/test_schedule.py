"""Both engines, on densities whose answers are known."""

import dataclasses

import numpy as np
import pytest
from scipy import special, stats

from bayeslens.report.diagnostics import diagnose
from bayeslens.sampler import ptemcee_engine, schedule
from bayeslens.sampler.schedule import Sampler, autocorrelation_time
from bayeslens.sampler.state import State
from tests.sampler.targets import one_mode, run, shaped

ENGINES = ["emcee", "ptemcee"]
SCALES = np.geomspace(0.01, 10, 7)
COVARIANCE = 0.9 ** np.abs(np.subtract.outer(range(7), range(7))) * np.outer(SCALES, SCALES)
WHITENING = np.linalg.inv(np.linalg.cholesky(COVARIANCE)).T


def in_box(log_likelihood, half=100):
    return lambda points: (log_likelihood(points), np.where(np.abs(points).max(axis=1) < half, 0.0, -np.inf))


def gaussian(points):
    return -0.5 * ((points @ WHITENING) ** 2).sum(axis=1)


def on_the_gaussian(engine="emcee", seed=0):
    """A sampler, and its state after a good start."""
    sampler = Sampler(density=in_box(gaussian, 200), local=shaped(COVARIANCE), seed=seed, engine=engine)
    return sampler, sampler.start(one_mode(np.zeros(7), COVARIANCE), 16, 3)


@pytest.mark.parametrize(("engine", "temperatures"), [("emcee", 1), ("emcee", 3), ("ptemcee", 3)])
@pytest.mark.slow
def test_a_correlated_gaussian_in_seven_dimensions_is_recovered_from_a_poor_start(engine, temperatures):
    poor = np.diag(0.05 * SCALES**2)
    sampler = Sampler(density=in_box(gaussian), local=shaped(poor), seed=0, engine=engine)
    state = run(sampler, sampler.start(one_mode(SCALES, poor), 24, temperatures), 150)
    draws = state.kept()[..., :7].reshape(-1, 7)
    np.testing.assert_allclose((draws @ WHITENING).mean(axis=0), 0, atol=0.1)
    np.testing.assert_allclose(np.cov((draws @ WHITENING).T), np.eye(7), atol=0.12)
    np.testing.assert_allclose(state.kept()[..., 7].ravel(), gaussian(draws))


def overstatement(engine):
    """The stated ESS over the true one, which is 1 / the variance of a mean. It is measured to 15%."""
    ratios = []
    for seed in range(12):
        whitened = run(*on_the_gaussian(engine, seed), 48).kept()[..., :7] @ WHITENING
        ratios += [diagnose(chains).ess_bulk * chains.mean() ** 2 for chains in np.moveaxis(whitened, -1, 0)]
    return np.mean(ratios)


@pytest.mark.parametrize(("engine", "most"), [("emcee", 1.6), ("ptemcee", 2.1)])
@pytest.mark.slow
def test_the_ess_is_what_the_scatter_of_the_means_over_seeds_shows(engine, most):
    """A known limit: over 36 runs as short as these, ptemcee's is 1.4 ± 0.13 times too high."""
    assert 0.5 < overstatement(engine) < most


@pytest.mark.slow
def test_ptemcees_own_shuffle_would_overstate_it(monkeypatch):
    monkeypatch.setattr(ptemcee_engine, "_Unshuffled", np.random.RandomState)
    assert overstatement("ptemcee") > 3


@pytest.mark.parametrize("engine", ENGINES)
def test_the_ladder_is_hot_enough_and_neither_its_moves_nor_its_swaps_are_all_or_nothing(engine):
    rungs = run(*on_the_gaussian(engine), 10).ladder()
    assert len(rungs) == 3 and rungs[0]["temperature"] == 1 and rungs[-1]["temperature"] > 2
    assert all(0.15 < rung["acceptance"] < 0.7 for rung in rungs)
    assert [rung["swap_rate"] for rung in rungs] == [*[pytest.approx(1 / 3, abs=0.1)] * 2, None]


def two_modes(points):
    """A quarter of the mass at (−8, −8), with sd 0.5, and the rest at (8, 8), with sd 1."""
    parts = [
        np.log(weight / sd**2) - ((points - mean) ** 2).sum(axis=1) / (2 * sd**2)
        for weight, mean, sd in ((0.25, -8, 0.5), (0.75, 8, 1.0))
    ]
    return special.logsumexp(parts, axis=0)


def share_in_far_mode(engine, temperatures):
    scale = 0.25 * np.eye(2)
    sampler = Sampler(density=in_box(two_modes, 20), local=shaped(scale), seed=0, engine=engine)
    state = sampler.start(one_mode([-8, -8], scale), 16, temperatures)
    state = run(sampler, state, {"emcee": 600, "ptemcee": 150}[engine] if temperatures > 1 else 60)
    return (state.kept()[:, 50:, 0] > 0).mean()


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.slow
def test_tempering_recovers_the_weights_of_far_modes_from_a_start_in_the_lesser(engine):
    assert share_in_far_mode(engine, 5) == pytest.approx(0.75, abs=0.05)
    assert share_in_far_mode(engine, 1) == 0


def test_a_curved_ridge_against_a_wall_is_sampled_whole():
    def density(points):
        x, y = points.T
        return -0.5 * (x**2 + ((y - x**2) / 0.1) ** 2), np.where(x > 0, 0.0, -np.inf)

    sampler = Sampler(density=density, local=shaped(0.01 * np.eye(2)), seed=0)
    x = run(sampler, sampler.start(one_mode([0.1, 0], 0.01 * np.eye(2)), 16, 3), 400).kept()[..., 0]
    assert stats.kstest(x.ravel(), stats.halfnorm.cdf).statistic < 0.03


@pytest.mark.parametrize("engine", ENGINES)
def test_a_state_stored_after_any_sweep_goes_on_exactly(engine):
    sampler, state = on_the_gaussian(engine)
    unbroken = run(sampler, state, 18)
    while state.draws < 18:
        state = sampler.advance(State.from_arrays(state.to_arrays(), state.kept()))
    np.testing.assert_array_equal(state.kept(), unbroken.kept())


def test_the_proposal_adapts_increasingly_rarely_and_nothing_else_does_after_the_first_kept_draw(monkeypatch):
    sampler, start = on_the_gaussian()
    first, times = run(sampler, start, 1), []
    monkeypatch.setattr(schedule, "_refitted", lambda state: times.append(state.draws) or state)
    later = run(sampler, first, 70)
    assert times == [16, 32, 64] and (later.jumps, later.thin) == (first.jumps, first.thin)
    np.testing.assert_array_equal(later.walkers.temperatures, first.walkers.temperatures)


def test_a_run_mends_a_proposal_that_misses_draws_and_is_not_biased_by_that():
    sampler, start = on_the_gaussian()
    root = np.linalg.cholesky(COVARIANCE) * [0.1, 1, 1, 1, 1, 1, 1]  # far too narrow along one axis
    narrow = dataclasses.replace(start, proposal=one_mode(np.zeros(7), root @ root.T))
    whitened = run(sampler, narrow, 64).kept()[..., 0] * WHITENING[0, 0]
    assert diagnose(whitened).ess_bulk > 1000 and whitened.std() == pytest.approx(1, abs=0.06)


def test_the_autocorrelation_time_of_a_known_process_is_measured():
    steps = np.random.default_rng(0).standard_normal((400, 400, 1))
    for draw in range(1, 400):
        steps[:, draw] = 0.6 * steps[:, draw - 1] + 0.8 * steps[:, draw]
    assert autocorrelation_time(steps) == pytest.approx((1 + 0.6) / (1 - 0.6), rel=0.15)
