"""What the sampler needs to run on a density whose answers are known."""

import numpy as np

from bayeslens.sampler.mixture import Mixture
from bayeslens.sampler.proposal import Proposal


def one_mode(mean, scale):
    mode = Mixture(np.ones(1), np.array([mean], float), np.array([scale], float))
    return Proposal.about(mode, np.zeros(1, int), np.arange(len(mean)))


def shaped(scale):
    """Local approximations that know nothing of the density: each has this one shape."""
    return lambda points: (points, np.tile(scale, (len(points), 1, 1)))


def run(sampler, state, draws):
    while state.draws < draws:
        state = sampler.advance(state)
    return state
