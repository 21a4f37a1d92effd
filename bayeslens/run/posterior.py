"""The posterior of one hologram, as users and other samplers see it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayeslens.compiling import one_blas_thread
from bayeslens.errors import InputError, one_of
from bayeslens.images.hologram import Hologram
from bayeslens.likelihood.priors import Priors
from bayeslens.likelihood.problem import Problem
from bayeslens.model.parameters import MODELS
from bayeslens.search.fit import Fit
from bayeslens.search.survey import Survey, survey

NOISES = ("correlated", "white")


class Posterior:
    """A sphere's parameters, given a hologram.

    The first call of `log_likelihood`, or of `bayeslens.sample`, searches for the best fit and learns the
    noise from its residual. That takes about a second and uses no random seed; from then on the density
    is fixed.

    Args:
        hologram: The pixels to fit.
        priors: By parameter: a frozen continuous `scipy.stats` distribution, a (low, high) pair, or a number,
            which fixes it. The others have wide defaults, but `aberration` and `absorption` are fixed at 0.
        model: "lens", "lensless" or "lensless-far".
        noise: "correlated", learned from the hologram, or "white", as in Leahy et al. (2020).
    """

    def __init__(
        self,
        hologram: Hologram,
        *,
        priors: Mapping[str, Any] | None = None,
        model: str = "lens",
        noise: str = "correlated",
    ) -> None:
        self._problem = pose(hologram, priors, model, noise)
        self._survey: Survey | None = None

    @property
    def names(self) -> tuple[str, ...]:
        """The free parameters, in the order of the columns of `theta`."""
        return self._problem.priors.names

    def log_prior(self, theta: ArrayLike) -> np.ndarray:
        """(n, len(names)) → (n,), and −∞ outside the priors. One row alone gives one number."""
        rows = self._rows(theta)
        return self._problem.priors.log_density(rows).reshape(np.shape(theta)[:-1])[()]

    def log_likelihood(self, theta: ArrayLike) -> np.ndarray:
        """(n, len(names)) → (n,), with the levels of illumination and noise integrated out.

        It is −∞, and costs nothing, where the model cannot be computed, as for a negative radius.
        """
        rows, priors = self._rows(theta), self._problem.priors
        possible = priors.computable(rows)
        values = np.full(len(rows), -np.inf)
        values[possible] = survey_of(self).target.likelihood(priors.scenes(rows[possible]))
        return values.reshape(np.shape(theta)[:-1])[()]

    def __repr__(self) -> str:
        problem = self._problem
        return f"<Posterior of {', '.join(self.names)}: {problem.model} model, {problem.noise} noise>"

    def _rows(self, theta: ArrayLike) -> np.ndarray:
        array = np.asarray(theta, float)
        if array.shape[-1:] != (len(self.names),):
            raise InputError(
                f"theta needs a column for each of {', '.join(self.names)}; its shape is {array.shape}."
            )
        return array.reshape(-1, len(self.names))


def pose(hologram: Hologram, priors: Mapping[str, Any] | None, model: str, noise: str) -> Problem:
    """Check what the user gave."""
    if not isinstance(hologram, Hologram):
        raise InputError(
            f"Posterior needs a Hologram, not {type(hologram).__name__}. Make one with "
            "bayeslens.load_hologram(path, optics) or bayeslens.Hologram(image, optics)."
        )
    model, noise = one_of("model", model, MODELS), one_of("noise", noise, NOISES)
    return Problem(hologram, Priors(priors, hologram, model), model, noise)


def survey_of(posterior: Posterior, earlier: Fit | None = None) -> Survey:
    """The posterior's survey, made on first use.

    `earlier` is the `Record.fit` of the same sphere in another frame. It only shortens the search.
    """
    if posterior._survey is None:
        with one_blas_thread():
            posterior._survey = survey(posterior._problem, earlier)
    return posterior._survey
