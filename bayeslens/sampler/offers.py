"""The cold walkers' jumps for several sweeps at once.

No offer depends on a walker, and a density is fast only on large batches.
"""

from dataclasses import dataclass

import numpy as np

from bayeslens.sampler.proposal import Proposal
from bayeslens.sampler.walkers import Density, evaluate, log_ratios

BATCH = 1024
MOST_SWEEPS = 16


@dataclass(frozen=True, eq=False)
class Offers:
    """Those of the sweeps from `first` on.

    Attributes:
        values: (sweeps, jumps, ensembles, 1, walkers, d + 2), and `ratios`, their `log_ratios`.
    """

    proposal: Proposal
    first: int
    values: np.ndarray
    ratios: np.ndarray

    @classmethod
    def about(
        cls, sweep: int, shape: tuple[int, ...], density: Density, proposal: Proposal, seed: int
    ) -> "Offers":
        """The block that holds a `sweep` whose offers have this `shape`. Any of its sweeps gives it."""
        length = int(np.clip(BATCH // np.prod(shape), 1, MOST_SWEEPS))
        first = sweep - sweep % length
        values = evaluate(
            density, proposal.draw(np.random.default_rng([seed, first, 3]), np.ones((length, *shape)))
        )
        return cls(proposal, first, values, log_ratios(values, proposal))

    def serve(self, sweep: int, shape: tuple[int, ...], proposal: Proposal) -> bool:
        same = proposal is self.proposal and shape == self.ratios.shape[1:]
        return same and 0 <= sweep - self.first < len(self.ratios)
