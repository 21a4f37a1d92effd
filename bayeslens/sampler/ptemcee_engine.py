"""The paper's kind of sampler, as a check on the default: ptemcee itself, with its stretch move alone."""

import numpy as np
import ptemcee

from bayeslens.sampler.state import State
from bayeslens.sampler.walkers import Density, Walkers, tempered


class BatchedSampler(ptemcee.Sampler):
    """ptemcee on a batched density. The two methods replaced use `np.float`, which NumPy no longer has."""

    def __init__(
        self, density: Density, shape: tuple[int, ...], coldness: np.ndarray, bits: np.random.PCG64
    ) -> None:
        """`shape` is (temperatures, walkers, d)."""
        self._density = density
        random = np.random.RandomState(bits)
        # Its default pace of adaptation is meant for runs a hundred times as long as a warm-up.
        super().__init__(
            *shape[1:], None, None, betas=coldness, random=random, adaptation_lag=200, adaptation_time=20
        )

    def reset(self) -> None:
        self._time = 0
        self.nswap, self.nswap_accepted = np.zeros((2, self.ntemps))
        self.nprop, self.nprop_accepted = np.zeros((2, self.ntemps, self.nwalkers))

    def _evaluate(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        log_likelihood, log_prior = self._density(points.reshape(-1, self.dim))
        return log_likelihood.reshape(self.ntemps, -1), log_prior.reshape(self.ntemps, -1)


def sweep(density: Density, state: State, bits: np.random.PCG64) -> Walkers:
    """One step of ptemcee in each ensemble. It has no use for the proposal."""
    walkers, time, adapt = state.walkers, state.sweep, not state.thin
    values, coldness = walkers.values.copy(), walkers.coldness.copy()
    for ensemble, ladder in zip(values, coldness, strict=True):
        # ptemcee updates through reshaped views, which only contiguous arrays give it.
        sampler = BatchedSampler(density, ensemble[..., :-2].shape, ladder, bits)
        sampler._p0, sampler._loglikelihood0 = ensemble[..., :-2].copy(), ensemble[..., -2].copy()
        sampler._logposterior0, sampler._time = tempered(ensemble, ladder), time
        points, log_posterior, log_likelihood = sampler.run_mcmc(iterations=1, storechain=False, adapt=adapt)
        ladder[:] = sampler.betas
        ensemble[:] = np.dstack([points, log_likelihood, log_posterior - ladder[:, None] * log_likelihood])
    return Walkers(values, coldness)
