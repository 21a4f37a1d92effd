"""Convergence and intervals, by ArviZ's `arviz-stats`. No other module imports that, or ArviZ."""

import functools
import math
import os
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType
from typing import Any

import numpy as np

from bayeslens.intervals import INTERVAL
from bayeslens.model.parameters import PARAMETERS
from bayeslens.runtime.imports import without_unwanted
from bayeslens.storage.groups import Group

MAX_R_HAT = 1.01
MIN_ESS = 400

_FEWEST_DRAWS = 4  # ArviZ's least, for a chain
_POWERS = (0.99, 1.01)  # ArviZ's, for a sensitivity


class Diagnostics:
    """R-hat and effective sample sizes of one parameter, each computed when first read. NaN if undefined."""

    def __init__(self, chains: np.ndarray) -> None:
        self._chains = chains

    @functools.cached_property
    def r_hat(self) -> float:
        return self._ask("rhat", method="rank")

    @functools.cached_property
    def ess_bulk(self) -> float:
        return self._ask("ess", method="bulk")

    @functools.cached_property
    def ess_tail(self) -> float:
        # The quantiles of Vehtari et al. (2021). ArviZ's default depends on its version and settings.
        return self._ask("ess", method="tail", prob=(0.05, 0.95))

    @property
    def passed(self) -> bool:
        return self.r_hat <= MAX_R_HAT and self.ess_bulk >= MIN_ESS and self.ess_tail >= MIN_ESS

    def _ask(self, function: str, **options: object) -> float:
        chains, draws = self._chains.shape
        if chains < 2 or draws < _FEWEST_DRAWS or not np.ptp(self._chains, axis=1).any():
            return math.nan
        with np.errstate(divide="ignore", invalid="ignore"):
            return float(getattr(_statistics(), function)(self._chains, **options))


def diagnose(chains: np.ndarray) -> Diagnostics:
    """The diagnostics of one parameter's draws, (chain, draw)."""
    return _remembered(np.asarray(chains, dtype=float).tobytes(), chains.shape)


# A run's summary asks about the very draws that the sampler has just had checked.
@functools.lru_cache(maxsize=len(PARAMETERS))
def _remembered(data: bytes, shape: tuple[int, ...]) -> Diagnostics:
    return Diagnostics(np.frombuffer(data).reshape(shape).copy())


def converged(draws: np.ndarray) -> bool:
    """Whether every parameter of `draws`, (chain, draw, parameter), has passed R-hat and both ESS."""
    # Last first, since beta comes late and mixes most slowly.
    return all(diagnose(chains).passed for chains in np.moveaxis(draws, -1, 0)[::-1])


def hdi(values: np.ndarray) -> tuple[float, float]:
    """The narrowest interval that holds 94% of `values`."""
    low, high = _statistics().hdi(values.ravel(), INTERVAL)
    return float(low), float(high)


def power_sensitivity(chains: np.ndarray, log_density: np.ndarray) -> float:
    """Of one parameter's draws to the power of a density, whose logarithm is given at each draw."""
    # So near 1 the weights are all but equal, and need no Pareto smoothing.
    lower, upper = (np.exp((power - 1) * (log_density - log_density.mean())) for power in _POWERS)
    return float(_statistics().power_scale_sense(chains, lower / lower.sum(), upper / upper.sum(), *_POWERS))


def to_arviz(groups: dict[str, Group], attributes: dict[str, str]) -> Any:
    """An InferenceData under ArviZ 0.x, and a DataTree from 1.0 on. `attributes` are the posterior's."""
    import xarray as xr

    datasets = {name: xr.decode_cf(xr.Dataset(group)).copy(deep=True) for name, group in groups.items()}
    if "posterior" in datasets:
        datasets["posterior"].attrs = attributes
    if _arviz().__version__.startswith("0."):
        return _arviz().InferenceData(**datasets)
    return xr.DataTree.from_dict(datasets)


@functools.cache
def _statistics() -> Any:
    """ArviZ's functions of plain arrays, which load in half the time of the whole of it."""
    with without_unwanted():
        from arviz_stats.base import array_stats

    return array_stats


@functools.cache
def _arviz() -> ModuleType:
    """ArviZ takes seconds to import, and 0.23 announces 1.0 once a day as it does."""
    with warnings.catch_warnings(action="ignore"):
        try:
            import arviz
        except OSError:
            # It notes the day in the user's cache, which may be read-only or in use by another worker.
            with _temporary_cache():
                import arviz
    return arviz


@contextmanager
def _temporary_cache() -> Iterator[None]:
    before = os.environ.get("XDG_CACHE_HOME")
    with tempfile.TemporaryDirectory() as folder:
        os.environ["XDG_CACHE_HOME"] = folder
        try:
            yield
        finally:
            del os.environ["XDG_CACHE_HOME"]
            if before is not None:
                os.environ["XDG_CACHE_HOME"] = before
