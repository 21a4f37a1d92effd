"""Noise that is not white, and the density of a hologram that nobody has searched."""

import numpy as np
from scipy import ndimage

from bayeslens.likelihood import noise
from bayeslens.likelihood.density import Density
from bayeslens.run.modelling import Modelling
from tests.spheres import SPHERE

CENTRE = np.array([SPHERE["x"], SPHERE["y"]])


def speckled(seed, side=96):
    random = np.random.default_rng(seed)
    speckle = ndimage.gaussian_filter(random.standard_normal((side, side)), 2, mode="wrap")
    return 0.03 * speckle / speckle.std() + 0.01 * random.standard_normal((side, side))


def learned(hologram, centre=CENTRE, kind="correlated"):
    """With the noise learned about `centre`."""
    problem = Modelling.of(None, "lens", kind, "ideal").pose(hologram)
    return Density(problem, noise.learn(problem, centre))
