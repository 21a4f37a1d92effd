"""The walkers of every ensemble at every temperature, and the density that they sample.

    at temperature T:  prior × likelihood^(1 / T)

A walker is held as its *values*: its point, and then its log-likelihood and its log-prior.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

# From points (n, d) to the log-likelihood and the log-prior, each (n,). Where the prior is −∞ the
# likelihood must be finite.
Density = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


@dataclass(frozen=True, eq=False)
class Walkers:
    """Ensembles share no walkers.

    Attributes:
        values: (ensembles, temperatures, walkers, d + 2).
        temperatures: Rising from 1.
        accepted: At each temperature, the share of the last affine-invariant moves that were accepted.
        swapped: Between each temperature and the next, the share of walkers that last swapped.
    """

    values: np.ndarray
    temperatures: np.ndarray
    accepted: np.ndarray
    swapped: np.ndarray

    @property
    def cold(self) -> np.ndarray:
        """The values at temperature 1, (ensembles × walkers, d + 2)."""
        return self.values[:, 0].reshape(-1, self.values.shape[-1]).copy()


def evaluate(density: Density, points: np.ndarray) -> np.ndarray:
    """The values at `points`, in one call of the density: (..., d) → (..., d + 2)."""
    flat = points.reshape(-1, points.shape[-1])
    return np.column_stack([flat, *density(flat)]).reshape(*points.shape[:-1], -1)


def tempered(values: np.ndarray, temperatures: np.ndarray) -> np.ndarray:
    """The log-density of values (..., temperatures, walkers, d + 2) at their temperatures."""
    return values[..., -2] / temperatures[:, None] + values[..., -1]


def metropolis(log_odds: np.ndarray, random: np.random.Generator | np.random.RandomState) -> np.ndarray:
    """Which moves are accepted."""
    return log_odds > -random.standard_exponential(log_odds.shape)
