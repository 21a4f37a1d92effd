"""What solids allow: a core lies within its shell, and spheres may touch but not overlap.

The priors are multiplied, cut to that, and normalised again.
"""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from bayeslens.errors import InputError
from bayeslens.images.hologram import Hologram
from bayeslens.model.makeup import ONE_SPHERE
from bayeslens.model.parameters import Spec, uniform
from bayeslens.model.scene import Scenes

if TYPE_CHECKING:
    from bayeslens.priors.distributions import Priors

DRAWS = 2**13
FEWEST = 64  # of those that must be possible, which fixes their share to about a tenth
ABOUT_NEIGHBORS = 0.05  # of the window's side


def gaps(scenes: Scenes) -> np.ndarray:
    """Between the surfaces of each two of several spheres, (n, pairs)."""
    sphere, (first, second) = scenes.sphere, np.triu_indices(scenes.count, 1)
    squares = sum((each[:, first] - each[:, second]) ** 2 for each in (sphere.x, sphere.y, sphere.z))
    return np.sqrt(squares) - sphere.radius[:, first] - sphere.radius[:, second]


def possible(scenes: Scenes) -> np.ndarray:
    if scenes.count > 1:
        return np.asarray((gaps(scenes) >= 0).all(axis=1))
    return scenes.sphere.core_radius <= scenes.sphere.radius


def possible_draws(priors: "Priors") -> np.ndarray:
    """Those of `DRAWS` evenly spread rows of the free parameters that are possible. They use no seed."""
    from scipy.stats import qmc

    shares = qmc.Sobol(len(priors.names), scramble=False).random(DRAWS) + 0.5 / DRAWS
    theta = np.column_stack([priors.quantile(*each) for each in zip(priors.names, shares.T, strict=True)])
    return theta[possible(priors.scenes(theta))]


def log_share(priors: "Priors") -> float:
    """Of the product of the priors that is possible. Priors that leave next to none are refused."""
    if priors.makeup == ONE_SPHERE:
        return 0.0
    if (count := len(possible_draws(priors))) >= FEWEST:
        return math.log(count / DRAWS)
    if priors.makeup.spheres > 1:
        raise InputError("The priors put the spheres inside each other. Widen those of x, y, z or radius.")
    raise InputError(
        "The priors put core_radius above radius, which is that of the whole sphere and not the shell's "
        "thickness."
    )


def with_neighbors(
    hologram: Hologram, window: Mapping[str, Spec], limits: Mapping[str, tuple[float, float]]
) -> dict[str, Spec]:
    """Several spheres' default priors of x and y: the `window`'s, out to any neighbour within `limits`."""
    places = np.reshape(hologram.neighbors, (-1, 2)) * hologram.optics.pixel_sides
    ends = np.array([limits["x"], limits["y"]])
    places, specs = places[((places > ends[:, 0]) & (places < ends[:, 1])).all(axis=1)], {}
    for name, along in zip("xy", places.T, strict=True):
        start, side = window[name]["args"]
        held = np.hstack(
            [start, start + side, along - ABOUT_NEIGHBORS * side, along + ABOUT_NEIGHBORS * side]
        )
        specs[name] = uniform(*np.clip([held.min(), held.max()], *limits[name]).tolist())
    return specs
