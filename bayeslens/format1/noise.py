"""The noise: white, or correlated as the residual of the best fit shows it to be.

Correlation matters only along the few images that a change of the parameters can make: the tangents of the
model. So the correlated model holds the noise's measured variance along each of those, and one typical
variance for every other direction. `sandwich` says how they are used.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from bayeslens.likelihood.noise import likeliest_growth, weights_of
from bayeslens.likelihood.pixels import QUIETEST
from bayeslens.likelihood.problem import Problem

STEP = 1e-5  # of the finite differences that give the tangents; a stored noise model depends on it
SMOOTHING = 1.0  # of the residual's spectrum, in Fourier cells


@dataclass(frozen=True, eq=False)
class Noise:
    """A noise covariance, up to its overall scale.

    Attributes:
        weights: 1 / variance of each pixel, and 0 where it is masked, (pixels,).
        best: The image of the best fit, with Σ weights best² = 1. For white noise, 0.
        directions: Images (d, pixels) that span the tangents, orthonormal to each other and to `best`.
        variances: The noise's variance along each, where uncorrelated noise would have 1, (d,).
    """

    weights: np.ndarray
    best: np.ndarray
    directions: np.ndarray
    variances: np.ndarray

    @property
    def typical(self) -> float:
        """The variance along every other direction."""
        return float(np.median(self.variances)) if len(self.variances) else 1.0

    @property
    def discounts(self) -> np.ndarray:
        """How much less a residual counts along each direction than along the others."""
        return 1 - self.typical / self.variances

    def probes(self, data: np.ndarray) -> np.ndarray:
        """The weights times the data, then times each direction: (f, pixels)."""
        probes = np.vstack([data, self.directions])
        probes *= self.weights
        return probes


@dataclass(frozen=True, eq=False)
class Learned:
    """The correlated noise as the residual at `point` shows it, with the pieces that it was made from."""

    point: np.ndarray
    tangents: np.ndarray
    residual: np.ndarray
    growth: float
    mixing: np.ndarray
    noise: Noise
    variance: float  # in a pixel of weight 1

    def covariance(self, problem: Problem, noise: Noise) -> np.ndarray:
        """That of the coordinates near `point`, under `noise`: the one learned, or white noise."""
        gram = _gram(self.tangents, noise.weights)
        along = gram @ self.mixing[1 : 1 + len(noise.variances)].T
        information = gram - (along * noise.discounts) @ along.T
        information /= _variance(problem, self.residual, noise.weights) * noise.typical
        information[1:, 1:] += np.diag(problem.coordinates.width**-2.0)
        return np.linalg.inv(information)[1:, 1:]


def estimate(problem: Problem, point: np.ndarray) -> Learned:
    """Learn the noise from the residual of the best fit. Its weights are equal if the problem's are."""
    tangents = tangents_at(problem, point)
    growth = learn_growth(problem, tangents[0]) if problem.noise == "correlated" else 0.0
    weights = weights_of(problem, tangents[0], growth)
    residual = residual_of(problem, tangents[0], weights)
    mixing, variances = _learn_correlation(problem, tangents, residual, weights)
    noise = correlated(weights, mixing @ tangents, variances)
    return Learned(point, tangents, residual, growth, mixing, noise, _variance(problem, residual, weights))


def uncorrelated(weights: np.ndarray) -> Noise:
    return Noise(weights, np.zeros_like(weights), np.empty((0, len(weights))), np.empty(0))


def correlated(weights: np.ndarray, images: np.ndarray, variances: np.ndarray) -> Noise:
    return Noise(weights, images[0], images[1:], variances)


def tangents_at(problem: Problem, point: np.ndarray) -> np.ndarray:
    """The model's image, which is the tangent of the illumination level, then each coordinate's tangent."""
    steps = np.where(point + STEP > problem.coordinates.high, -STEP, STEP)
    images = problem.kernel.holograms(problem.scenes(np.vstack([point, point + np.diag(steps)])))
    images[1:] -= images[0]
    images[1:] /= steps[:, None]
    return images


def residual_of(problem: Problem, model: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The data, over their best illumination level, less the model."""
    level = (weights * model) @ problem.data / ((weights * model) @ model)
    return problem.valid * (problem.data / level - model)


def learn_growth(problem: Problem, model: np.ndarray) -> float:
    """How the noise grows with intensity: from the residual."""
    return likeliest_growth(problem, residual_of(problem, model, problem.valid), model)


def _gram(images: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return np.array([images @ (weights * image) for image in images])


def _variance(problem: Problem, residual: np.ndarray, weights: np.ndarray) -> float:
    return float(weights @ residual**2 / problem.count + QUIETEST**2)


def _learn_correlation(
    problem: Problem, tangents: np.ndarray, residual: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The noise's principal directions among the tangents, from the residual's power spectrum.

    Returns:
        `mixing`, such that mixing @ tangents is the best image and then the directions, and their variances.
    """
    root = np.sqrt(weights)
    gram = _gram(tangents, weights)
    level = np.eye(len(gram))[:1] / np.sqrt(gram[0, 0])
    beyond = np.eye(len(gram))[1:] - gram[1:] @ level.T @ level  # each tangent, less its part along the level
    gram = beyond @ gram @ beyond.T
    lengths = np.sqrt(np.abs(np.diag(gram))) + 1e-9
    sizes, axes = np.linalg.eigh(gram / np.outer(lengths, lengths))
    kept = sizes > 1e-9  # a tangent that is zero, or the same as another, adds no direction
    mixing = np.vstack([level, (axes[:, kept] / np.sqrt(sizes[kept])).T / lengths @ beyond])
    basis = mixing @ tangents
    basis *= root
    residual = root * residual
    residual -= (basis @ residual) @ basis

    shape = problem.raster.shape
    basis = basis.astype(np.float32).reshape(-1, *shape)
    spectra = fft.fft2(basis, norm="ortho")
    power = np.abs(fft.fft2(residual.reshape(shape), norm="ortho")) ** 2 + QUIETEST**2
    # The fit has taken some of the noise out of the residual, most of it in just the cells that matter.
    left = np.maximum(1 - sum(np.abs(spectrum) ** 2 for spectrum in spectra), 0)
    power = _smooth(power / power.mean()) / np.maximum(_smooth(left), 0.05)

    covariance = _covariance(spectra[1:].reshape(-1, power.size), power.astype(np.float32))
    if "beta" in problem.priors.free:
        # The other teeth of beta's comb lie across the tangents, and so are judged by the typical variance.
        # Were beta's own direction any quieter, it would cut spikes into them.
        own = mixing[1:, 1 + problem.priors.names.index("beta")]  # orthogonal to every other tangent
        if length := np.linalg.norm(own):
            own = own / length
            shortfall = np.median(np.linalg.eigvalsh(covariance)) - 1 / (
                own @ np.linalg.solve(covariance, own)
            )
            covariance += max(shortfall, 0) * np.outer(own, own)
    variances, axes = np.linalg.eigh(covariance)
    return np.vstack([level, axes.T @ mixing[1:]]), np.maximum(variances, 0.05)


def _covariance(spectra: np.ndarray, power: np.ndarray) -> np.ndarray:
    """That of noise with this power spectrum, among images with these Fourier transforms (d, cells)."""
    flat = (spectra * np.sqrt(power).ravel()).view(np.float32)
    variances, axes = np.linalg.eigh((flat @ flat.T).astype(float))
    # A broad, smooth image draws on few cells, so its variance is itself uncertain. It is widened as
    # Student's t widens a 94% interval, with Satterthwaite's count of the degrees of freedom.
    for k, axis in enumerate(axes.T.astype(np.float32)):
        shares = _smooth(np.abs(axis @ spectra).reshape(power.shape) ** 2) * power
        variances[k] *= (1 + 1.14 * (shares**2).sum() / shares.sum() ** 2) ** 2
    return (axes * np.maximum(variances, 1e-6)) @ axes.T


def _smooth(spectrum: np.ndarray) -> np.ndarray:
    return ndimage.gaussian_filter(spectrum, SMOOTHING, mode="wrap", truncate=3)
