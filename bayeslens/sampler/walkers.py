"""The walkers of every ensemble at every temperature, and the density that they sample."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bayeslens.sampler.proposal import Proposal

# From points (n, d) to the log-likelihood and the log-prior, each (n,). Where the prior is −∞ the
# likelihood must be finite.
Density = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


@dataclass(frozen=True, eq=False)
class Walkers:
    """Ensembles share no walkers, and each has its own ladder.

    Attributes:
        values: (ensembles, temperatures, walkers, d + 2): each point, its log-likelihood and its log-prior.
        coldness: (ensembles, temperatures): 1 / temperature, falling from 1.
    """

    values: np.ndarray
    coldness: np.ndarray

    @property
    def cold(self) -> np.ndarray:
        """The values at temperature 1, (ensembles × walkers, d + 2)."""
        return self.values[:, 0].reshape(-1, self.values.shape[-1]).copy()


def evaluate(density: Density, points: np.ndarray) -> np.ndarray:
    """(..., d) → (..., d + 2), in one call of the density."""
    flat = points.reshape(-1, points.shape[-1])
    return np.column_stack([flat, *density(flat)]).reshape(*points.shape[:-1], -1)


def log_ratios(values: np.ndarray, proposal: Proposal) -> np.ndarray:
    """Of the density to the proposal's, at values (..., d + 2). Walkers stick where it is high."""
    return values[..., -2] + values[..., -1] - proposal.log_density(values[..., :-2], np.ones(1))


def tempered(values: np.ndarray, coldness: np.ndarray) -> np.ndarray:
    """The log-density of values (..., ensembles, temperatures, walkers, d + 2) at their temperatures."""
    return coldness[..., None] * values[..., -2] + values[..., -1]
