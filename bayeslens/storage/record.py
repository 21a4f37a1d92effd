"""Everything that one run stores, as plain data."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from bayeslens.search.fit import Fit
from bayeslens.search.joint.outcome import Shared

if TYPE_CHECKING:
    from bayeslens.images.hologram import Hologram

FORMAT_VERSION = 2


@dataclass(frozen=True, kw_only=True, eq=False)
class Record:
    """One run at one moment. During warm-up it has no draws yet.

    Attributes:
        hologram: The fitted pixels and their optics.
        model: "lens", "lensless" or "lensless-far".
        noise: "correlated" or "white".
        microscope: "unknown", "ideal" or "calibrated".
        priors: For each of the model's parameters, {"fixed": value}, or
            {"distribution": its name in scipy.stats, "args": [...], "kwds": {...}}.
        names: The free parameters, but for the `terms` of the microscope that are integrated out.
        draws: The cold chains after warm-up, (chain, draw, len(names)).
        term_draws: The terms in those draws, (chain, draw, len(terms)).
        log_likelihood: Of each draw with its terms, (chain, draw).
        log_prior: Of each draw, (chain, draw).
        ensemble: The independent ensemble that each chain belongs to, (chain,).
        options: The run's options, as JSON holds them.
        fit: What the search found.
        likelihood_state: Named arrays of numbers that fix the likelihood.
        sampler_state: Named arrays of numbers that the sampler goes on from.
        shared: Of a movie's frame, the fixed parameters that are only held. See `spreading.whole`.
        began_with: The format that the run began with, whose likelihood it keeps.
        versions: Of the packages that made the run; filled in when the file is read.
    """

    hologram: "Hologram"
    model: str
    noise: str
    microscope: str
    priors: dict[str, dict[str, Any]]
    names: tuple[str, ...]
    terms: tuple[str, ...]
    draws: np.ndarray
    term_draws: np.ndarray
    log_likelihood: np.ndarray
    log_prior: np.ndarray
    ensemble: np.ndarray
    options: dict[str, Any]
    fit: Fit
    likelihood_state: dict[str, np.ndarray]
    sampler_state: dict[str, np.ndarray]
    shared: Shared | None = None
    began_with: int = FORMAT_VERSION
    versions: dict[str, str] | None = None
