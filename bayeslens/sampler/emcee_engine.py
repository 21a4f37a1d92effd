"""The default engine: emcee's moves and jumps from a fitted mixture, at every temperature at once."""

import numpy as np
from emcee import moves

from bayeslens.sampler import ladder
from bayeslens.sampler.proposal import Proposal
from bayeslens.sampler.state import State
from bayeslens.sampler.walkers import Density, Walkers, evaluate, log_ratios, tempered

# Sweeps to a local move, once patches have explored the tails. So small a batch costs as much as the jumps.
LOCAL_EVERY = 4
HOT_JUMPS = 2  # the proposal fits the cold walkers. The hot ones are there to find what it lacks.


def sweep(density: Density, state: State, bits: np.random.PCG64) -> Walkers:
    """Move every walker by one of emcee's moves and by its jumps, then swap between temperatures."""
    walkers, time = state.walkers, state.sweep
    random, values = np.random.Generator(bits), walkers.values.copy()
    alone, offers = values.shape[1] == 1, state.offers
    turn, rest = divmod(time, LOCAL_EVERY if offers and state.patched and (alone or state.thin) else 1)
    if not rest:
        # emcee's DESnookerMove and GaussianMove are left out: the first does not keep a normal distribution.
        move = moves.StretchMove() if turn % 4 == 3 else moves.DEMove(sigma=0.2)
        _ensemble_move(density, values, walkers.coldness, move, bits)
    if offers:
        cold, at = values[:, :1], time - offers.first
        _take(cold, log_ratios(cold, state.proposal), offers.values[at], offers.ratios[at], random)
    else:
        _jumps(density, values[:, :1], walkers.coldness[:, :1], state.proposal, state.jumps, random)
    if alone or rest:
        return Walkers(values, walkers.coldness)
    _jumps(density, values[:, 1:], walkers.coldness[:, 1:], state.proposal, HOT_JUMPS, random)
    rates = ladder.swap(values, walkers.coldness, random)
    return Walkers(
        values, ladder.adapt(walkers.coldness, rates, time) if not state.thin else walkers.coldness
    )


def _ensemble_move(
    density: Density, values: np.ndarray, coldness: np.ndarray, move: moves.RedBlueMove, bits: np.random.PCG64
) -> None:
    """Move each half of each ensemble, in place, with the other half as its guide."""
    random = np.random.RandomState(bits)  # the kind of generator that emcee takes
    move.setup(values[0, 0, :, :-2])
    order = random.permutation(values.shape[2])
    for moved, guides in ((order[::2], order[1::2]), (order[1::2], order[::2])):
        old, others = values[:, :, moved], values[:, :, guides, :-2]
        points, factors = np.empty_like(old[..., :-2]), np.empty(old.shape[:-1])
        for rung in np.ndindex(coldness.shape):
            points[rung], factors[rung] = move.get_proposal(old[rung][:, :-2], [others[rung]], random)
        new = evaluate(density, points)
        accepted = factors + tempered(new, coldness) - tempered(old, coldness) > -random.standard_exponential(
            factors.shape
        )
        values[:, :, moved] = np.where(accepted[..., None], new, old)


def _jumps(
    density: Density,
    values: np.ndarray,
    coldness: np.ndarray,
    proposal: Proposal,
    count: int,
    random: np.random.Generator,
) -> None:
    """Independence Metropolis-Hastings, in place. No proposal depends on a walker, so all make one batch."""
    heats = np.broadcast_to(coldness[..., None], (count, *values.shape[:-1]))
    offers = np.concatenate([values[None], evaluate(density, proposal.draw(random, heats))])
    ratios = tempered(offers, coldness) - proposal.log_density(offers[..., :-2], heats[0])
    _take(values, ratios[0], offers[1:], ratios[1:], random)


def _take(
    values: np.ndarray,
    current: np.ndarray,
    offers: np.ndarray,
    ratios: np.ndarray,
    random: np.random.Generator,
) -> None:
    """Let each walker, whose log-ratio is `current`, take or leave its `offers` in turn."""
    for offer, ratio, allowance in zip(
        offers, ratios, random.standard_exponential(ratios.shape), strict=True
    ):
        accepted = ratio + allowance > current
        values[accepted], current[accepted] = offer[accepted], ratio[accepted]
