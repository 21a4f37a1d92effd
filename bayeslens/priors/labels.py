"""Which sphere is which.

Spheres are numbered by increasing x in the best fit, and each keeps its number in every draw. To sort each
draw would instead mix two spheres whose x is alike.
"""

import math

import numpy as np

from bayeslens.errors import InputError
from bayeslens.model.scene import Scenes
from bayeslens.priors import solids
from bayeslens.priors.distributions import Priors

# Height tells apart only spheres that are right above each other, since a mirror image turns its order.
SCALES = np.array([1.0, 1.0, 0.1])


def places(scenes: Scenes) -> np.ndarray:
    """By which spheres are told apart, (n, spheres, 3)."""
    return np.stack([scenes.sphere.x, scenes.sphere.y, scenes.sphere.z], axis=-1) * SCALES


def log_numberings(priors: Priors) -> float:
    """What the prior gains on being held to one numbering: log N! if it treats the spheres' x alike."""
    across = [priors.specs[name] for name in priors.makeup.each("x")]
    if all(each == across[0] for each in across):
        return math.lgamma(len(across) + 1)
    drawn = priors.scenes(solids.possible_draws(priors)).sphere.x
    if not (share := (np.diff(drawn) >= 0).all(axis=1).mean()):
        raise InputError("Spheres are numbered by increasing x, and the priors put them in another order.")
    return -math.log(share)


class Labels:
    """The prior's factor that holds scenes to the numbering of one `reference` scene."""

    def __init__(self, priors: Priors, reference: Scenes) -> None:
        self._pairs, self._gain = np.triu_indices(reference.count, 1), log_numberings(priors)
        self._apart = self._differences(reference)

    def __call__(self, scenes: Scenes) -> np.ndarray:
        """Its logarithm: −∞ where two spheres would be nearer to the reference's if they changed numbers."""
        kept = (np.vecdot(self._differences(scenes), self._apart) >= 0).all(axis=1)
        return np.where(kept, self._gain, -np.inf)

    def _differences(self, scenes: Scenes) -> np.ndarray:
        each = places(scenes)
        return each[:, self._pairs[1]] - each[:, self._pairs[0]]
