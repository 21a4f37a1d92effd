"""The paper's kind of sampler, as a check on the default: ptemcee itself, with its stretch move and swaps."""

import numpy as np
import ptemcee

from bayeslens.sampler.walkers import Density, Walkers, tempered


class _Unshuffled(np.random.RandomState):
    """ptemcee shuffles the walkers before each swap. They are then no chains, and overstate their ESS."""

    def permutation(self, count: int) -> np.ndarray:  # type: ignore[override]
        return np.arange(count)


class BatchedSampler(ptemcee.Sampler):
    """ptemcee on a batched density. The two methods replaced use `np.float`, which NumPy no longer has."""

    def __init__(
        self, density: Density, shape: tuple[int, ...], temperatures: np.ndarray, bits: np.random.PCG64
    ) -> None:
        """`shape` is (temperatures, walkers, d)."""
        self._density = density
        super().__init__(*shape[1:], None, None, betas=1 / temperatures, random=_Unshuffled(bits))

    def reset(self) -> None:
        self._time = 0
        self.nswap, self.nswap_accepted = np.zeros((2, self.ntemps))
        self.nprop, self.nprop_accepted = np.zeros((2, self.ntemps, self.nwalkers))

    def _evaluate(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        log_likelihood, log_prior = self._density(points.reshape(-1, self.dim))
        return log_likelihood.reshape(self.ntemps, -1), log_prior.reshape(self.ntemps, -1)


def step(density: Density, walkers: Walkers, sweep: int, bits: np.random.PCG64) -> Walkers:
    """One step of ptemcee in each ensemble."""
    values, temperatures, accepted, swaps = walkers.values.copy(), walkers.temperatures, [], []
    for ensemble in values:
        # ptemcee updates through reshaped views, which only contiguous arrays give it.
        sampler = BatchedSampler(density, ensemble[..., :-2].shape, temperatures, bits)
        sampler._p0, sampler._loglikelihood0 = ensemble[..., :-2].copy(), ensemble[..., -2].copy()
        sampler._logposterior0 = tempered(ensemble, temperatures)
        points, log_posterior, log_likelihood = sampler.run_mcmc(iterations=1, storechain=False, adapt=False)
        log_prior = log_posterior - log_likelihood / temperatures[:, None]
        ensemble[:] = np.dstack([points, log_likelihood, log_prior])
        accepted.append(sampler.acceptance_fraction.mean(axis=1))
        swaps.append(sampler.nswap_accepted / values.shape[2])
    # It counts a swap at both of its temperatures, so those across each gap are an alternating sum.
    signs = (-1) ** np.arange(len(temperatures))
    swapped = (signs * np.cumsum(signs * np.mean(swaps, axis=0)))[:-1]
    return Walkers(values, temperatures, np.mean(accepted, axis=0), swapped)
