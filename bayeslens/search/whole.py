"""The density of the whole window as least squares: a fast form's coordinates, weighted at its reference."""

import numpy as np

from bayeslens.likelihood.density import Density
from bayeslens.likelihood.form import Form
from bayeslens.likelihood.problem import Problem
from bayeslens.likelihood.ring_form import RingForm
from bayeslens.model.parameters import numbered
from bayeslens.model.scene import Scenes
from bayeslens.priors import solids
from bayeslens.search.descent import LeastSquares, levelled
from bayeslens.search.hopping import GAIN
from bayeslens.search.minima import WORTH_KEEPING, Minima, nearest

# Of the fringes. Single real spheres need up to 0.09. With much more, error can stand in for the sphere.
MOST_ERROR = 0.14


class WholeFit:
    """It holds near its `reference` point, where the sizes of the noise and of the model's error are taken.

    Attributes:
        squares: The least-squares problem, in every free coordinate.
        weighting: Those sizes.
    """

    def __init__(self, problem: Problem, form: Form) -> None:
        self.problem, self.form, self.density, self.weighting = problem, form, form.density, form.weighting
        self.scene, (self.reference,) = form.reference, problem.points(form.reference)
        self.centre, self.count = form.reference.centres[0], form.density.space.count
        self.squares = LeastSquares(self._residuals, problem.coordinates)

    @classmethod
    def about(cls, problem: Problem, density: Density, point: np.ndarray) -> "WholeFit":
        """Of one sphere."""
        return cls(problem, RingForm(density, problem.kernel, problem.scenes(point), degree=1))

    @property
    def log_likelihood(self) -> float:
        """At the reference."""
        return (
            self.density.of_coordinates(self.form.origin[None], self.form.data)[0] / self.weighting.inflation
        )

    @property
    def tension(self) -> float:
        """What the reference gives up to the priors that have a peak."""
        return float(self.problem.coordinates.cost(self.reference[None])[0] / 2)

    @property
    def improvable(self) -> bool:
        """Whether the reference loses enough, to the model's error and the priors, that another may gain."""
        return self.weighting.excess + self.tension > 3

    @property
    def far_off(self) -> bool:
        """Whether the model errs by more than its discrepancy can be trusted with."""
        return self.weighting.share > MOST_ERROR

    def covariance(self) -> np.ndarray:
        """Of the coordinates at the reference, by Laplace's approximation."""
        return self.squares.covariance(self.reference[None])[0]

    def owed_to_coma(self) -> dict[str, float]:
        """The share of the variance of each x and y that comes of the one-lobed error, to first order."""
        if not self.density.spectrum.shift > 0:
            return {}
        point, covariance, weighting = self.reference[None], self.covariance(), self.weighting
        (jacobian,) = self.squares.jacobian(point, self.squares.residuals(point))
        gradients = (covariance @ jacobian)[:, : len(weighting.scales)] * weighting.scales
        shares = weighting.variance * self.density.of_one_lobe(gradients) / np.diag(covariance)
        named = zip(self.problem.priors.names, shares.clip(0, 1).tolist(), strict=True)
        return {name: share for name, share in named if numbered(name)[0] in ("x", "y")}

    def adapted(self, minima: "Minima[WholeFit]") -> "Minima[WholeFit]":
        """The minima of the fit about the best of them: iteratively reweighted least squares."""
        for _ in range(4):
            fit = minima.objective
            gain = fit.squares.cost(fit.reference[None])[0] - minima.costs[0]
            if gain < GAIN:
                break
            about_best = WholeFit.about(self.problem, self.density, minima.points[0])
            minima = nearest(about_best, minima.within(gain + 3 * WORTH_KEEPING))
        return minima

    def rivals(self, minima: "Minima[WholeFit]") -> np.ndarray:
        return minima.within(WORTH_KEEPING)

    def residuals_of(self, scenes: Scenes) -> np.ndarray:
        return self.problem.kernel.in_batches(self._batch, scenes, 64)

    def _residuals(self, points: np.ndarray) -> np.ndarray:
        return self.residuals_of(self.problem.scenes(points))

    def _batch(self, scenes: Scenes) -> np.ndarray:
        scales = self.weighting.scales
        residuals = levelled(self.form.coordinates(scenes) * scales, self.form.data * scales)
        return residuals if scenes.count == 1 else np.hstack([residuals, crowding(scenes)])


def refined(problem: Problem, density: Density, starts: Scenes) -> Minima[WholeFit]:
    """The minima on the whole window that `starts` of one sphere lead to. The first should be the best."""
    points = problem.points(starts.moved_to(density.spectrum.centre))
    fit = WholeFit.about(problem, density, points[0])
    return fit.adapted(nearest(fit, points))


def crowding(scenes: Scenes) -> np.ndarray:
    """Residuals that keep spheres apart, (n, pairs): a soft wall at a gap of 20 nm, and a hard one at 2."""
    gaps = solids.gaps(scenes)
    return 100 * (0.02 - gaps).clip(0) + 2000 * (0.002 - gaps).clip(0)
