"""The posterior of one hologram, as users and other samplers see it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayeslens.errors import InputError
from bayeslens.images.hologram import Hologram, as_recorded
from bayeslens.likelihood.problem import Problem
from bayeslens.model.makeup import Makeup
from bayeslens.run.modelling import Microscope, Modelling
from bayeslens.run.neighbours import without_neighbours
from bayeslens.run.searching import Searched, search
from bayeslens.runtime.threads import cores
from bayeslens.search.hypotheses import assuming
from bayeslens.search.marginal import Marginal
from bayeslens.search.whole import WholeFit


class Posterior:
    """A sphere's parameters, given a hologram.

    The first call of `log_likelihood`, or of `bayeslens.sample`, learns the noise and searches for the best
    fit. That takes a few seconds and uses no random seed; from then on the density
    is fixed.

    Args:
        hologram: The pixels to fit. If one sphere is fitted, its neighbours' fringes are first taken out.
        priors: By parameter: a frozen continuous `scipy.stats` distribution, a (low, high) pair, or a number,
            which fixes it. The others have wide defaults, but the microscope's terms are as `microscope`
            says, and `wavelength`, `medium_index` and `pixel_size` are exact. `absorption` is 0 here, and
            `bayeslens.sample` frees it if the hologram shows some.
        model: "lens", "lensless" or "lensless-far".
        noise: "correlated", learned from the hologram, or "white", as in Leahy et al. (2020).
        microscope: "unknown" integrates out the terms by which a real microscope differs from the paper's
            lens, and "ideal" sets them to 0. A calibration, or its file, gives them, alpha and beta a joint
            prior. A term that is given a prior is a parameter like any other. The lensless models have none.
        spheres: How many to fit together. Their names are then `x_1`, `x_2` and so on, by increasing x.
            A prior on `radius` holds for each, and one on `radius_2` for that one.
        layers: 2 for a coated sphere. `radius` and `index` are then the shell's, beside `core_radius` and
            `core_index`.
    """

    def __init__(
        self,
        hologram: Hologram,
        *,
        priors: Mapping[str, Any] | None = None,
        model: str = "lens",
        noise: str = "correlated",
        microscope: Microscope = "unknown",
        spheres: int = 1,
        layers: int = 1,
    ) -> None:
        makeup = Makeup.checked(spheres=spheres, layers=layers)
        self._begin(hologram, Modelling.of(priors, model, noise, microscope, makeup))

    def _begin(self, hologram: Hologram, modelling: Modelling) -> None:
        self._problem, self._doubts = _pose(hologram, modelling), modelling.doubts
        self._modelling = modelling
        self._searched: Searched | None = None
        self._marginal: Marginal | None = None

    @property
    def names(self) -> tuple[str, ...]:
        """The free parameters, in the order of the columns of `theta`."""
        return self._problem.priors.shown

    def log_prior(self, theta: ArrayLike) -> np.ndarray:
        """The log-prior of each row of `theta` (n, len(names)), and −∞ outside the priors."""
        rows = self._rows(theta)
        return self._problem.priors.log_density(rows).reshape(np.shape(theta)[:-1])[()]

    def log_likelihood(self, theta: ArrayLike) -> np.ndarray:
        """The log-density of the pixels, given each row of `theta` (n, len(names)).

        The levels of illumination and noise are integrated out, and so are an unknown microscope's terms.
        It is −∞, and costs nothing, where the model cannot be computed, as for a negative radius.
        """
        rows, priors = self._rows(theta), self._problem.priors
        possible = priors.computable(rows)
        values = np.full(len(rows), -np.inf)
        values[possible] = self._likelihood(rows[possible])
        return values.reshape(np.shape(theta)[:-1])[()]

    def _likelihood(self, rows: np.ndarray) -> np.ndarray:
        found, priors = searched(self).found, self._problem.priors
        if not priors.hidden:
            return found.target.form.log_likelihood(priors.scenes(rows))
        self._marginal = self._marginal or Marginal(_clear(found.fit, self._problem))
        return self._marginal(rows)

    def __repr__(self) -> str:
        problem = self._problem
        kinds = f"{problem.model} model, {problem.noise} noise, {problem.microscope} microscope"
        return f"<Posterior of {', '.join(self.names)}: {kinds}>"

    def _rows(self, theta: ArrayLike) -> np.ndarray:
        array = np.asarray(theta, float)
        if array.shape[-1:] != (len(self.names),):
            raise InputError(
                f"theta needs a column for each of {', '.join(self.names)}; its shape is {array.shape}."
            )
        return array.reshape(-1, len(self.names))


def _clear(fit: WholeFit, posed: Problem) -> WholeFit:
    """With the parameters that were `posed`. A blur is one more term to integrate out."""
    return WholeFit(assuming(posed, blurred="blur" in fit.problem.priors.free, absorbing=False), fit.form)


def _pose(hologram: Hologram, modelling: Modelling) -> Problem:
    if not isinstance(hologram, Hologram):
        raise InputError(
            f"Posterior needs a Hologram, not {type(hologram).__name__}. Make one with "
            "bayeslens.load_hologram(path, optics) or bayeslens.Hologram(image, optics)."
        )
    return modelling.pose(as_recorded(hologram) if modelling.makeup.spheres > 1 else hologram)


def posed(hologram: Hologram, modelling: Modelling) -> Posterior:
    """A Posterior whose assumptions have been checked already."""
    posterior = object.__new__(Posterior)
    posterior._begin(hologram, modelling)
    return posterior


def notes_of(posterior: Posterior) -> list[str]:
    """What was done to the priors that were given, and what is in doubt about a calibration."""
    doubts = [f"The calibration has the warning {code}: {text}" for code, text in posterior._doubts.items()]
    return posterior._problem.priors.notes + doubts


def searched(posterior: Posterior) -> Searched:
    """The posterior's modes and the verdict on them, which are found on first use."""
    if posterior._searched is None:
        with cores():
            hologram, modelling = posterior._problem.hologram, posterior._modelling
            if (alone := without_neighbours(hologram, modelling)) is not hologram:
                posterior._problem = modelling.pose(alone)
            posterior._searched = search(posterior._problem)
    return posterior._searched
