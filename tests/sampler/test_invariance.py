"""Each move alone must turn exact, independent draws of every temperature into such draws again.

In a whole run, the moves that are right hide one that is wrong.
"""

import dataclasses

import numpy as np
import pytest
from emcee import moves
from scipy import stats

from bayeslens.sampler import emcee_engine, ladder, ptemcee_engine
from bayeslens.sampler.bend import Bend
from bayeslens.sampler.mixture import Mixture
from bayeslens.sampler.proposal import Proposal, Ridge
from bayeslens.sampler.schedule import Sampler
from bayeslens.sampler.state import State
from bayeslens.sampler.walkers import Walkers, evaluate

ENSEMBLES, WALKERS, STEPS = 100, 12, 8
COLDNESS = np.tile([1.0, 0.4, 0.1], (ENSEMBLES, 1))
FALSE_ALARM = 1e-4
# A gamma prior and a Poisson likelihood: skewed, against a wall, and a gamma at every temperature.
SHAPE, COUNTS, EXPOSURES = 2.0, np.array([6.0, 1.0, 12.0]), np.array([4.0, 3.0, 2.0])
HEATS = COLDNESS[..., None, None]
EXACT = stats.gamma(SHAPE + HEATS * COUNTS, scale=1 / (1 + HEATS * EXPOSURES))


def density(points):
    logs = np.log(np.abs(points))
    log_prior = np.where((points > 0).all(axis=1), ((SHAPE - 1) * logs - points).sum(axis=1), -np.inf)
    return logs @ COUNTS - points @ EXPOSURES, log_prior


def p_value(step):
    """Of the hypothesis that `step(values, bits)`, which works in place, keeps the draws exact."""
    bits = np.random.PCG64(0)
    start = evaluate(density, EXACT.rvs((*COLDNESS.shape, WALKERS, 3), np.random.Generator(bits)))
    values, moved = start.copy(), np.zeros(start.shape[:-1], bool)
    for _ in range(STEPS):
        step(values, bits)
        moved |= (values != start).any(axis=-1)
    assert moved.mean(axis=(0, 2)).min() > 0.4, "standing still is invariant too"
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
    """Two ridges, one of them bent, and both off the mark."""
    scale = np.diag([0.4, 0.2, 1.5])
    bend = Bend.about(np.array([1.5, 0.8, 4.0]), scale, np.ones(3))
    bend = Bend(bend.centre, bend.axes, np.outer(np.eye(len(bend.coefficients))[0], [0, 0.3, 0.2]))
    bent = Ridge(bend, Mixture(np.array([0.6]), bend.centre[None], scale[None]))
    pair = Mixture(np.array([0.3, 0.1]), np.array([[1, 0.5, 3], [2.5, 1, 6]]), np.array([scale / 3, scale]))
    return kind((bent, Ridge(Bend.none(3), pair)))


def local(move):
    return lambda values, bits: emcee_engine._ensemble_move(density, values, COLDNESS, move, bits)


def jump(proposal):
    def step(values, bits):
        emcee_engine._jumps(density, values, COLDNESS, proposal, 4, np.random.Generator(bits))

    return step


def swap(coldness):
    return lambda values, bits: ladder.swap(values, coldness, np.random.Generator(bits))


def sweep(engine):
    proposal, times = poor_proposal(), iter(range(STEPS))

    def step(values, bits):
        proposals = {"modes": proposal, "fitted": proposal, "proposal": proposal}
        state = State(walkers=Walkers(values, COLDNESS), sweep=next(times), thin=1, **proposals)
        values[:] = engine.sweep(density, state, bits).values

    return step


def sweep_with_offers_made_ahead():
    sampler, proposal = Sampler(density=density, seed=0), poor_proposal()
    proposals = {"modes": proposal, "fitted": proposal, "proposal": proposal}
    states = [State(walkers=None, thin=1, patched=True, **proposals)]

    def step(values, _):
        states.append(sampler.advance(dataclasses.replace(states[-1], walkers=Walkers(values, COLDNESS))))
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


class ProposalThatIgnoresHeat(Proposal):
    def log_density(self, points, coldness):
        return super().log_density(points, np.ones_like(coldness))


RIGHT = {
    "stretch": local(moves.StretchMove()),
    "differential evolution": local(moves.DEMove(sigma=0.2)),
    "jump": jump(poor_proposal()),
    "swap": swap(COLDNESS),
}
BROKEN = {
    "stretch": local(StretchWithoutHastings()),
    "differential evolution": local(EvolutionTowardGuides(sigma=0.2)),
    "jump": jump(poor_proposal(ProposalThatIgnoresHeat)),
    "swap": swap(COLDNESS / 2),
}


@pytest.mark.parametrize("name", RIGHT)
def test_a_move_alone_keeps_exact_draws_exact_and_a_broken_one_is_caught(name):
    assert p_value(RIGHT[name]) > FALSE_ALARM > p_value(BROKEN[name])


@pytest.mark.parametrize("engine", [emcee_engine, ptemcee_engine], ids=["emcee", "ptemcee"])
def test_a_whole_sweep_keeps_exact_draws_exact(engine):
    assert p_value(sweep(engine)) > FALSE_ALARM


def test_so_does_a_runs_own_sweep_whose_offers_are_made_ahead():
    assert p_value(sweep_with_offers_made_ahead()) > FALSE_ALARM
