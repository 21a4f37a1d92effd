"""The default engine: emcee's affine-invariant moves at every temperature, and then swaps.

The moves are Goodman and Weare's (2010) stretch and ter Braak's (2006) differential evolution, by turns.
"""

import numpy as np
from emcee import moves

from bayeslens.sampler import ladder
from bayeslens.sampler.walkers import Density, Walkers, evaluate, metropolis, tempered


def step(density: Density, walkers: Walkers, sweep: int, bits: np.random.PCG64) -> Walkers:
    """Move each half of each ensemble, with the other half as its guide."""
    values, temperatures = walkers.values.copy(), walkers.temperatures
    random = np.random.RandomState(bits)  # the kind of generator that emcee takes
    # emcee's DESnookerMove is left out, since it does not keep a normal distribution.
    move = moves.StretchMove() if sweep % 2 else moves.DEMove(sigma=0.2)
    move.setup(values[0, 0, :, :-2])
    order, accepted = random.permutation(values.shape[2]), np.empty(values.shape[:-1], bool)
    for moved, guides in ((order[::2], order[1::2]), (order[1::2], order[::2])):
        old, others = values[:, :, moved], values[:, :, guides, :-2]
        points, factors = np.empty_like(old[..., :-2]), np.empty(old.shape[:-1])
        for rung in np.ndindex(values.shape[:2]):
            points[rung], factors[rung] = move.get_proposal(old[rung][:, :-2], [others[rung]], random)
        new = evaluate(density, points)
        taken = metropolis(factors + tempered(new, temperatures) - tempered(old, temperatures), random)
        values[:, :, moved], accepted[:, :, moved] = np.where(taken[..., None], new, old), taken
    swapped = ladder.swap(values, temperatures, np.random.Generator(bits))
    return Walkers(values, temperatures, accepted.mean(axis=(0, 2)), swapped)
