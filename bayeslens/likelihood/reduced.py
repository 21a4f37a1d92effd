"""The likelihood of several spheres, from a few of the pixels: a reduced-order quadrature.

Across a posterior, the model's images differ from the best one in only some hundreds of ways. A *basis* of
such differences is summed over all pixels once (Canizares et al., 2015). A scene is then painted at about a
thousand pixels, which tell how much it has of each. They also tell how much of it the basis lacks, and if
that may matter, the scene goes pixel by pixel.
"""

import math

import numpy as np
from scipy import linalg

from bayeslens.likelihood.pixels import Pixels, precision_for
from bayeslens.likelihood.sums import Likelihood
from bayeslens.model.kernels.kernel import Kernel
from bayeslens.model.kernels.spots import Spots
from bayeslens.model.scene import Scenes
from bayeslens.threads import batches

SPOTS = 500  # pixels that are painted, for each sphere
EVEN = 0.25  # the share of them that is spread evenly. The rest give each ring of each sphere as many.
SPOTS_A_SHAPE = 4  # at least, for each image of the basis
SPANNED = 0.01  # the share of a snapshot that the basis may lack
BATCH = 128
# What the basis lacks of a scene, in the noise's sd, is about the error of its log-likelihood. It may be
# this, and this much more for each unit that the scene lies below those that a posterior holds.
TOLERANCE, OF_FALL = 0.6, 0.25


class Sampled:
    """Some of the pixels about `centres`, with the `roots` of the weights that make them stand for all."""

    def __init__(self, pixels: Pixels, kernel: Kernel, centres: np.ndarray, count: int) -> None:
        raster, optics = pixels.raster, pixels.raster.optics
        near = sum(1 / (raster.distances(each) + optics.wavenumber * optics.pixel_size) for each in centres)
        chances = count * pixels.valid * (EVEN / pixels.count + (1 - EVEN) * near / (pixels.valid @ near))
        dither = np.random.default_rng(0).random(len(chances))
        (self.chosen,) = np.nonzero(dither < chances)
        self.roots = chances[self.chosen].clip(max=1) ** -0.5
        self._kernel, self._spots = kernel, Spots.of(raster, self.chosen)

    def images(self, scenes: Scenes, precision: type = np.float64) -> np.ndarray:
        """The holograms at those pixels, each times its root."""
        images = self._kernel.at(self._spots, scenes, precision)
        images *= self.roots
        return images


def skeleton(pixels: Pixels, kernel: Kernel, reference: Scenes, snapshots: Scenes) -> np.ndarray:
    """The rows of the fewest `snapshots` whose differences from the `reference` span those of all."""
    sampled = _sampled(pixels, kernel, reference)
    changes = sampled.images(snapshots) - sampled.images(reference)
    sizes = np.linalg.norm(changes, axis=1, keepdims=True) + 1e-9
    # One that is far larger than most has left the posterior's ridge, and matters less.
    changes /= np.maximum(sizes, sizes * np.sqrt(sizes / np.median(sizes)))
    _, order, rank, _ = linalg.lapack.dpstrf(changes @ changes.T, tol=SPANNED**2)
    return order[: min(rank, len(sampled.roots) // SPOTS_A_SHAPE)] - 1


class Reduced:
    """A `Likelihood` that is fast wherever a `skeleton` of scenes about the `reference` spans the images.

    Attributes:
        level: Of the illumination, at the reference.
        gram: The noise's products among these images: what the reference leaves of the data, the
            reference, and the basis.
        rings: The coordinates of the same images along the model's errors.
        share: The likeliest of that error at the reference, and `trust`, what a residual then counts for.
    """

    def __init__(self, likelihood: Likelihood, reference: Scenes, skeleton: Scenes, variance: float) -> None:
        """`variance` is the noise's in a pixel of weight 1."""
        pixels, kernel = likelihood.pixels, likelihood.kernel
        self._likelihood, self._precision = likelihood, precision_for(variance)
        self._sampled = _sampled(pixels, kernel, reference)
        (self._origin,) = self._sampled.images(reference)
        self._shapes, mixing = np.linalg.qr((self._sampled.images(skeleton) - self._origin).T)
        self._rounded: np.ndarray = self._shapes.astype(self._precision)

        (model,) = kernel.at(Spots.of(pixels.raster), reference)
        self.level = float(likelihood.probes[0] @ model / (likelihood.noise.weigh(model[None])[0] @ model))
        self.gram, self.rings = self._sums(model, skeleton, np.linalg.inv(mixing).T)
        sums = self._model_sums(np.zeros((1, len(skeleton))))
        (self._peak,), (self.share, self.trust) = likelihood.from_rings(*sums), likelihood.likeliest(*sums)
        self._held = reference.count * 5 + 8  # how far below the peak a posterior's draws may lie
        # What the basis lacks is taken to count for as much as the last shapes that it has.
        counted = np.diag(self.gram) - self.rings**2 @ (1 - self.trust)
        self.lacking_scale = self.level * math.sqrt(counted[-(len(skeleton) // 4 + 1) :].mean())
        self._variance = variance

    def __call__(self, scenes: Scenes) -> np.ndarray:
        """The log-likelihood of each scene."""
        values = self._likelihood.kernel.in_batches(self._spanned, scenes, BATCH)
        return self._likelihood.completed(values, scenes)

    def _spanned(self, scenes: Scenes) -> np.ndarray:
        """The log-likelihood, or NaN to leave a scene to the pixels."""
        changes: np.ndarray = self._changes(scenes, self._precision).astype(self._precision)
        amounts = (changes @ self._rounded).astype(float)
        lacking = (np.vecdot(changes, changes) - np.vecdot(amounts, amounts)).clip(0)
        lacking *= self.lacking_scale**2 / self._variance
        found = self._likelihood.from_rings(*self._model_sums(amounts))
        allowed = TOLERANCE + OF_FALL * (self._peak - self._held - found).clip(0)
        return np.where(lacking < allowed**2, found - lacking / 2, np.nan)

    def split(self, scenes: Scenes) -> tuple[np.ndarray, np.ndarray]:
        """Each scene's amounts of the basis, and what that lacks of it at each sampled pixel."""
        changes = self._changes(scenes, np.float64)
        amounts = changes @ self._shapes
        changes -= amounts @ self._shapes.T
        return amounts, changes

    def _changes(self, scenes: Scenes, precision: type) -> np.ndarray:
        changes = self._sampled.images(scenes, precision)
        changes -= self._origin
        return changes

    def _sums(
        self, model: np.ndarray, skeleton: Scenes, unmixing: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        likelihood, spots = self._likelihood, Spots.of(self._likelihood.pixels.raster)
        first = np.array([likelihood.pixels.data - self.level * model, model])
        parts = batches(len(skeleton), likelihood.pixels.at_once)
        basis = np.empty((len(skeleton), len(model)), np.float32)
        for rows in parts:
            basis[rows] = likelihood.kernel.at(spots, skeleton[rows]) - model
        basis = unmixing.astype(np.float32) @ basis

        weighed_first = likelihood.noise.weigh(first)
        across, within, rings = [first @ weighed_first.T], [], [likelihood.rings(weighed_first)]
        for rows in parts:
            weighed = likelihood.noise.weigh(basis[rows])
            across.append(basis[rows] @ weighed_first.T)
            within.append(weighed @ basis.T)
            rings.append(likelihood.rings(weighed))
        left = np.vstack(across)
        gram = np.hstack([left, np.vstack([left[2:].T, *within])])
        return (gram + gram.T) / 2, np.vstack(rings)

    def _model_sums(self, amounts: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        amounts = np.column_stack([np.ones(len(amounts)), amounts])
        products = amounts @ self.gram[1:]
        with_data = products[:, 0] + self.level * products[:, 1]
        return np.vecdot(products[:, 1:], amounts), with_data, amounts @ self.rings[1:]


def _sampled(pixels: Pixels, kernel: Kernel, reference: Scenes) -> Sampled:
    return Sampled(pixels, kernel, reference.apart().centres, SPOTS * max(reference.count, 2))
