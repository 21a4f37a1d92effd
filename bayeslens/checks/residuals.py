"""The one test of a misfit: how much of the whitened residual is a pattern about the sphere.

    unexplained = (the residual's power in circular harmonics with 0, 2, 3 or 4 lobes − the noise's) / signal

A wrong sphere or wrong optics leave plain rings. A cluster, an ellipsoid or motion leaves a few lobes. Noise
feeds every number of lobes alike, so those with more show what it adds. One lobe is left out: uneven light or
a tilted beam makes it, and it moves little but x and y, whose intervals allow for it.
"""

import math

import numpy as np

from bayeslens.likelihood.noise import Noise
from bayeslens.likelihood.problem import Problem

RING = 2.5  # the width of a ring, in u
OF_A_MISFIT, OF_NOISE = (0, 2, 3, 4), (5, 6, 7, 8)  # numbers of lobes
FRINGED = 0.95  # the share of the signal within the rings that are read
BY_CHANCE = 3.0  # sds of the noise's own scatter, which are taken off


def unexplained(problem: Problem, noise: Noise, centre: np.ndarray, model: np.ndarray) -> float:
    """The share of the signal that the `model`'s image leaves in the rings about `centre`, at least."""
    (weighed,) = noise.weigh(model[None])
    residual = problem.data * (weighed @ model) / (weighed @ problem.data) - model
    residual, signal = problem.valid * noise.whiten(problem.valid * np.array([residual, model - 1]))

    across, down = problem.raster.offsets(*centre)
    place = (across + 1j * down[:, None]).astype(np.complex64).ravel()
    ring, turn = (np.abs(place) / RING).astype(np.intp), place / (np.abs(place) + 1e-9)
    counts, signals = np.bincount(ring, problem.valid), np.bincount(ring, signal**2) + 1e-30
    read = (signals.cumsum() - signals < FRINGED * signals.sum()) & (counts > 0)

    def power(lobes: int) -> float:
        """In one of that harmonic's images, of which it has a cosine and a sine unless it is round."""
        wave = residual * turn**lobes
        squares = np.bincount(ring, wave.real) ** 2 + np.bincount(ring, wave.imag) ** 2
        return float((squares[read] / counts[read]).sum())

    images, of_noise = 2 * len(OF_A_MISFIT) - 1, np.mean([power(lobes) for lobes in OF_NOISE])
    left = sum(power(lobes) * (2 if lobes else 1) for lobes in OF_A_MISFIT) - images * of_noise
    scatter = of_noise * math.sqrt(2 * (images + images**2 / (2 * len(OF_NOISE))) / read.sum())
    return float(max(left - BY_CHANCE * scatter, 0) / signals[read].sum())
