"""Each move alone must turn exact, independent draws of every temperature into such draws again.

In a whole run, the moves that are right hide one that is wrong.
"""

import dataclasses
import functools
from unittest import mock

import numpy as np
import pytest
from emcee import moves
from scipy import stats

from bayeslens.sampler import emcee_engine, jumps, ladder, ptemcee_engine
from bayeslens.sampler.mixture import Mixture
from bayeslens.sampler.proposal import Proposal, Ridge
from bayeslens.sampler.schedule import Sampler
from bayeslens.sampler.state import State
from bayeslens.sampler.transport import TransportMap
from bayeslens.sampler.walkers import Walkers, evaluate

ENSEMBLES, WALKERS, STEPS = 100, 12, 8
TEMPERATURES = np.array([1.0, 2.5, 10.0])
FALSE_ALARM = 1e-4
# A gamma prior and a Poisson likelihood: skewed, against a wall, and a gamma at every temperature.
SHAPE, COUNTS, EXPOSURES = 2.0, np.array([6.0, 1.0, 12.0]), np.array([4.0, 3.0, 2.0])
POWERS = 1 / TEMPERATURES[:, None, None]
EXACT = stats.gamma(SHAPE + POWERS * COUNTS, scale=1 / (1 + POWERS * EXPOSURES))


def density(points):
    logs = np.log(np.abs(points))
    log_prior = np.where((points > 0).all(axis=1), ((SHAPE - 1) * logs - points).sum(axis=1), -np.inf)
    return logs @ COUNTS - points @ EXPOSURES, log_prior


def p_value(step, moving=3):
    """Of the hypothesis that `step(values, bits)`, which works in place, keeps the draws exact.

    It must move the walkers of so many temperatures.
    """
    bits = np.random.PCG64(0)
    start = evaluate(density, EXACT.rvs((ENSEMBLES, 3, WALKERS, 3), np.random.Generator(bits)))
    values, moved = start.copy(), np.zeros(start.shape[:-1], bool)
    for _ in range(STEPS):
        step(values, bits)
        moved |= (values != start).any(axis=-1)
    assert moved.mean(axis=(0, 2))[:moving].min() > 0.4, "standing still is invariant too"
    np.testing.assert_allclose(values, evaluate(density, values[..., :-2]), atol=1e-9)

    # These are independent standard normals, so their distribution, mean and spread are all known.
    scores = stats.norm.ppf(EXACT.cdf(values[..., :-2])).transpose(1, 3, 0, 2).reshape(3, 3, -1)
    squares = stats.chi2.cdf((scores**2).sum(axis=(1, 2)), scores[0].size)
    each = [
        stats.kstest(scores, "norm", axis=-1).pvalue,
        2 * stats.norm.sf(np.abs(scores.sum(axis=(1, 2))) / np.sqrt(scores[0].size)),
        2 * np.minimum(squares, 1 - squares),
    ]
    return sum(p.size for p in each) * min(p.min() for p in each)  # Bonferroni


def poor_proposal(kind=Proposal):
    """Two ridges, one of them bent, and a local component, all off the mark."""
    scale, means = np.diag([0.4, 0.2, 1.5]), np.array([[1.5, 0.8, 4.0], [1, 0.5, 3], [2.5, 1, 6]])
    modes = Mixture(np.array([0.6, 0.3, 0.1]), means, np.array([scale, scale / 3, scale]))
    straight = TransportMap.about(means[0], scale, np.arange(3))
    coefficients = np.outer(np.eye(len(straight.coefficients))[0], [0, 0.3, 0.2])
    bent = dataclasses.replace(straight, coefficients=coefficients)
    ridges = Ridge(bent, modes[:1].normalised()), Ridge(straight, modes[1:].normalised())
    return kind(ridges, np.array([0.6, 0.4]), modes[1:2], modes)


def walkers_of(values):
    return Walkers(values, TEMPERATURES, np.zeros(3), np.zeros(2))


def affine(move):
    """The default engine's step, with this move alone and no swaps."""

    def step(values, bits):
        only = mock.Mock(StretchMove=move)
        with mock.patch.multiple(emcee_engine, moves=only, ladder=mock.Mock()):
            values[:] = emcee_engine.step(density, walkers_of(values), 1, bits).values

    return step


def jump(proposal):
    def step(values, bits):
        random = np.random.Generator(bits)
        offered = np.vstack(list(jumps.offers(density, proposal, 4 * ENSEMBLES * WALKERS, random)))
        values[:] = jumps.jump(walkers_of(values), offered, proposal, random).values

    return step


def swap(temperatures):
    return lambda values, bits: ladder.swap(values, temperatures, np.random.Generator(bits))


def sweep(engine, count):
    """A run's own, with so many jumps."""
    sampler = Sampler(
        density=density,
        local=lambda points: (points, np.tile(np.eye(points.shape[1]), (len(points), 1, 1))),
        seed=0,
        engine=engine,
    )
    states = [State(walkers=None, proposal=poor_proposal(), jumps=count, thin=1, tally=np.zeros(5))]

    def step(values, _):
        states.append(sampler.advance(dataclasses.replace(states[-1], walkers=walkers_of(values))))
        values[:] = states[-1].walkers.values

    return step


class StretchWithoutHastings(moves.StretchMove):
    def get_proposal(self, *arguments):
        points, factors = super().get_proposal(*arguments)
        return points, 0 * factors


class EvolutionTowardGuides(moves.DEMove):
    def get_proposal(self, moved, guides, random):
        points, factors = super().get_proposal(moved, guides, random)
        return points + 0.2 * (guides[0] - moved), factors


class ProposalThatForgetsARidge(Proposal):
    def by_ridge(self, points):
        return super().by_ridge(points)[:, :1]


RIGHT = {
    "stretch": affine(moves.StretchMove),
    "differential evolution": affine(functools.partial(moves.DEMove, sigma=0.2)),
    "jump": jump(poor_proposal()),
    "swap": swap(TEMPERATURES),
}
BROKEN = {
    "stretch": affine(StretchWithoutHastings),
    "differential evolution": affine(functools.partial(EvolutionTowardGuides, sigma=0.2)),
    "jump": jump(poor_proposal(ProposalThatForgetsARidge)),
    "swap": swap(2 * TEMPERATURES),
}


@pytest.mark.parametrize("name", RIGHT)
def test_a_move_alone_keeps_exact_draws_exact_and_a_broken_one_is_caught(name):
    moving = 1 if name == "jump" else 3
    assert p_value(RIGHT[name], moving) > FALSE_ALARM > p_value(BROKEN[name], moving)


@pytest.mark.parametrize(("engine", "count"), [("emcee", 2), ("ptemcee", 0)])
def test_a_whole_sweep_keeps_exact_draws_exact(engine, count):
    assert p_value(sweep(engine, count)) > FALSE_ALARM


@pytest.mark.parametrize("engine", [emcee_engine, ptemcee_engine], ids=["emcee", "ptemcee"])
def test_the_swap_rates_are_those_of_exact_draws_across_each_gap(engine):
    """The gaps are unlike, and there are three, since ptemcee counts its swaps by temperature."""
    temperatures, random = np.array([1, 1.3, 8, 20]), np.random.default_rng(0)
    powers = 1 / temperatures[:, None, None]
    exact = stats.gamma(SHAPE + powers * COUNTS, scale=1 / (1 + powers * EXPOSURES))
    values = evaluate(density, exact.rvs((4, 4, 2000, 3), random))
    log_odds = np.diff(values[..., -2], axis=1) * -np.diff(1 / temperatures)[:, None]
    expected = np.exp(log_odds.clip(max=0)).mean(axis=(0, 2))
    assert np.abs(np.diff(expected)).min() > 0.2
    walkers = engine.step(density, Walkers(values, temperatures, None, None), 1, np.random.PCG64(0))
    assert walkers.swapped == pytest.approx(expected, abs=0.03)
