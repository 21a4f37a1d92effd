"""Everything that one run stores, as plain data."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from bayeslens.outcomes import Fit, Shared
from bayeslens.storage.stamp import STAMP

if TYPE_CHECKING:
    from bayeslens.images.hologram import Hologram

FORMAT_VERSION = 3


@dataclass(frozen=True, eq=False)
class Spread:
    """A frame's draws with the error of what it held, which is free in them. The fields are a `Record`'s."""

    names: tuple[str, ...]
    terms: tuple[str, ...]
    draws: np.ndarray
    term_draws: np.ndarray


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
        limits: To which the priors were cut. One that is not listed is the parameter's own.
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
        ladder: For each temperature, its "temperature", "acceptance" and "swap_rate" with the next hotter.
        shared: Of a movie's frame, the fixed parameters that are only held.
        spread: And the draws that have their error too.
        finished: It has the draws that were asked for, or has stopped by itself.
        warnings: Each message by its code, gravest first. None if they have not been put into words yet.
        unchecked: The codes that an older format leaves to be worked out from the draws.
        stamp: Of the core that made it.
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
    ladder: list[dict[str, float | None]] = field(default_factory=list)
    shared: Shared | None = None
    spread: Spread | None = None
    limits: dict[str, tuple[float, float]] = field(default_factory=dict)
    finished: bool = False
    warnings: dict[str, str] | None = None
    unchecked: tuple[str, ...] = ()
    stamp: int = STAMP
    versions: dict[str, str] | None = None

    @property
    def reported(self) -> "Record":
        """The run as its group `posterior` has it: with whatever it held set free."""
        if not (self.shared and self.spread):
            return self
        priors = self.priors | self.shared.specs
        return replace(
            self, **vars(self.spread), priors=priors, microscope="calibrated", shared=None, spread=None
        )
