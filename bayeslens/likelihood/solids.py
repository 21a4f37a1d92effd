"""What solids allow: a core lies within its shell.

The priors are multiplied, cut to that, and normalised again, so that a run's evidence is its model's.
"""

import math
from typing import TYPE_CHECKING

import numpy as np

from bayeslens.errors import InputError
from bayeslens.model.makeup import ONE_SPHERE
from bayeslens.model.scene import Scenes

if TYPE_CHECKING:
    from bayeslens.likelihood.priors import Priors

DRAWS = 2**13
FEWEST = 64  # of those that must be possible, which fixes their share to about a tenth


def possible(scenes: Scenes) -> np.ndarray:
    return scenes.sphere.core_radius <= scenes.sphere.radius


def possible_draws(priors: "Priors") -> np.ndarray:
    """Those of `DRAWS` evenly spread rows of the free parameters that are possible. They use no seed."""
    from scipy.stats import qmc

    shares = qmc.Sobol(len(priors.names), scramble=False).random(DRAWS) + 0.5 / DRAWS
    theta = np.column_stack([priors.quantile(*each) for each in zip(priors.names, shares.T, strict=True)])
    return theta[possible(priors.scenes(theta))]


def log_share(priors: "Priors") -> float:
    """Of the product of the priors that is possible."""
    if priors.makeup == ONE_SPHERE:
        return 0.0
    if (count := len(possible_draws(priors))) < FEWEST:
        raise InputError(
            "The priors put core_radius above radius, which is that of the whole sphere and not the "
            "shell's thickness."
        )
    return math.log(count / DRAWS)
