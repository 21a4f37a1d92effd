"""The density of the whole window as least squares: a fast form's coordinates, weighted at its reference."""

import functools

import numpy as np

from bayeslens.likelihood.asymmetry import SDS
from bayeslens.likelihood.density import Density
from bayeslens.likelihood.form import Form
from bayeslens.likelihood.problem import Problem
from bayeslens.likelihood.ring_form import RingForm
from bayeslens.model.asymmetries import ASYMMETRIES
from bayeslens.model.parameters import numbered
from bayeslens.model.scene import Scenes
from bayeslens.outcomes import Estimates
from bayeslens.priors import solids
from bayeslens.search.descent import LeastSquares, levelled
from bayeslens.search.hopping import GAIN
from bayeslens.search.minima import WORTH_KEEPING, Minima, nearest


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
        return float(self.density.of_coordinates(self.form.origin[None], self.form.data)[0])

    @property
    def tension(self) -> float:
        """What the reference gives up to the priors that have a peak."""
        return float(self.problem.coordinates.cost(self.reference[None])[0] / 2)

    @property
    def improvable(self) -> bool:
        """Whether the reference loses enough, to the model's error and the priors, that another may gain."""
        return self.weighting.excess + self.tension > 3

    def covariance(self) -> np.ndarray:
        """Of the coordinates at the reference, by Laplace's approximation."""
        return self.squares.covariance(self.reference[None])[0]

    def owed_to_coma(self) -> dict[str, float]:
        """The share of the variance of each x and y that comes of rings not being round."""
        covariance, scales = self.covariance(), self.weighting.scales
        gradients = (covariance @ self._jacobian)[:, : len(scales)] * scales
        shares = self.weighting.variance * self.density.of_one_lobe(gradients) / np.diag(covariance)
        named = zip(self.problem.priors.names, shares.clip(0, 1).tolist(), strict=True)
        return {name: share for name, share in named if numbered(name)[0] in ("x", "y") and share > 1e-6}

    def owed_to_model_error(self) -> float:
        """The mean share of the variance of radius and index that the model's error gives, and not noise."""
        own = [name in ("radius", "index") for name in self.problem.priors.names]
        scales = self.weighting.scales
        squares = (self.covariance() @ self._jacobian)[own, : len(scales)] ** 2
        shares = squares @ (1 - scales**2 * self.weighting.variance) / (squares.sum(axis=1) + 1e-300)
        return float(shares.mean().clip(0, 1)) if len(shares) else 0.0

    def asymmetries(self) -> Estimates:
        """Of the terms that the density has integrated out: their normal posterior, about the reference."""
        if not len(self.density.asymmetric):
            return self.problem.known_asymmetry or {}
        variances, shared = self._with_the_terms
        taken = shared @ self._jacobian.T  # by the free parameters
        left = variances - np.vecdot(shared, shared) + np.vecdot(taken @ self.covariance(), taken)
        pairs = np.column_stack([self._likeliest_terms(self.reference), np.sqrt(left.clip(0))])
        return dict(zip(ASYMMETRIES, pairs.tolist(), strict=True))

    def image(self, point: np.ndarray) -> np.ndarray:
        """The model of the data at one `point`, with the asymmetry that is likeliest there."""
        (image,), asymmetry = self.problem.images(self.problem.scenes(point)), self.problem.asymmetry
        if not asymmetry or asymmetry.held:
            return image
        return (
            image + (self._likeliest_terms(point) - asymmetry.terms) @ asymmetry.slopes / self.problem.level
        )

    def _likeliest_terms(self, point: np.ndarray) -> np.ndarray:
        return -self._with_the_terms[1] @ self.squares.residuals(point[None])[0]

    @functools.cached_property
    def _with_the_terms(self) -> tuple[np.ndarray, np.ndarray]:
        """The prior variance of each term of the asymmetry, and its covariance with each residual."""
        slopes, variances = (
            self.density.asymmetric,
            SDS**2 * self.weighting.variance / self.density.spectrum.variance,
        )
        shared = variances[:, None] * slopes * self.weighting.scales[: slopes.shape[1]]
        return variances, np.pad(shared, ((0, 0), (0, self._jacobian.shape[1] - slopes.shape[1])))

    @functools.cached_property
    def _jacobian(self) -> np.ndarray:
        point = self.reference[None]
        return np.asarray(self.squares.jacobian(point, self.squares.residuals(point))[0])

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
