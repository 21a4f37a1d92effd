"""The fast form for several spheres: a reduced-order quadrature (Canizares et al., 2015).

Across a posterior, the model's images differ from the best one in only some hundreds of ways. A basis of
such differences is summed over all pixels once. A scene is then painted at about a thousand pixels, which
tell how much it has of each. They also tell how much of it the basis lacks.
"""

import numpy as np
from scipy import linalg

from bayeslens.likelihood.density import Density
from bayeslens.likelihood.form import PRECISIONS, Form
from bayeslens.likelihood.pixels import Pixels
from bayeslens.model.kernels.kernel import Kernel
from bayeslens.model.kernels.spots import Spots
from bayeslens.model.scene import Scenes

PIXELS = 500  # that are painted, for each sphere
SPANNED = 0.01  # the share of a snapshot that the basis may lack
# What the basis lacks of a scene, in the noise's sd, is about the error of its log-likelihood. It may be
# this, and this much more for each unit that the scene lies below those that a posterior holds.
TOLERANCE, OF_FALL = 0.6, 0.25


class Quadrature:
    """Some of the pixels about `centres`, with the `roots` of the weights that make them stand for all.

    A quarter are spread evenly. The rest give each ring of each sphere as many.
    """

    def __init__(self, pixels: Pixels, kernel: Kernel, centres: np.ndarray, each: int = PIXELS) -> None:
        raster, optics = pixels.raster, pixels.raster.optics
        near = sum(1 / (raster.distances(at) + optics.wavenumber * optics.pixel_size) for at in centres)
        shares = pixels.valid * (1 / pixels.count + 3 * near / (pixels.valid @ near)) / 4
        chances = each * max(len(centres), 2) * shares
        (self.chosen,) = np.nonzero(np.random.default_rng(0).random(len(chances)) < chances)
        self.roots = chances[self.chosen].clip(max=1) ** -0.5
        self._kernel, self._spots = kernel, Spots.of(raster, self.chosen)

    def images(self, scenes: Scenes, precision: type = np.float64) -> np.ndarray:
        """The holograms at those pixels, each times its root."""
        if scenes.microscope.blur.any():  # which mixes the pixels, so that all must be painted
            images = np.vstack(
                [self._kernel.holograms(scenes[row])[:, self.chosen] for row in range(len(scenes))]
            )
        else:
            images = self._kernel.at(self._spots, scenes, precision)
        images *= self.roots
        return images


def basis_among(pixels: Pixels, kernel: Kernel, reference: Scenes, snapshots: Scenes) -> np.ndarray:
    """The rows of the fewest `snapshots` whose differences from the `reference` span those of all."""
    quadrature = Quadrature(pixels, kernel, reference.apart().centres)
    changes = quadrature.images(snapshots) - quadrature.images(reference)
    sizes = np.linalg.norm(changes, axis=1, keepdims=True) + 1e-9
    sizes = sizes.clip(SPANNED * np.median(sizes))  # or one that differs by rounding alone would count
    # One that is far larger than most has left the posterior's ridge, and matters less.
    changes /= np.maximum(sizes, sizes * np.sqrt(sizes / np.median(sizes)))
    _, order, rank, _ = linalg.lapack.dpstrf(changes @ changes.T, tol=SPANNED**2)
    return order[: min(rank, len(quadrature.roots) // 4)] - 1


class ReducedForm(Form):
    """For scenes whose images differ from the `reference`'s as those of the `basis` do.

    The last coordinates are what the basis lacks at each painted pixel. The data have none of that.
    """

    def __init__(self, density: Density, kernel: Kernel, reference: Scenes, basis: Scenes) -> None:
        super().__init__(density, kernel, reference)
        self._quadrature = Quadrature(density.pixels, kernel, reference.apart().centres)
        (self._painted,) = self._quadrature.images(reference)
        shapes, mixing = np.linalg.qr((self._quadrature.images(basis) - self._painted).T)

        (model,) = kernel.holograms(reference)
        axes = self._take_coordinates(model, np.linalg.inv(mixing).T @ (kernel.holograms(basis) - model))
        self._spanned = len(self.data)
        self.data, self.origin = (np.pad(each, (0, len(shapes))) for each in (self.data, self.origin))
        self._matrices: dict[type, tuple[np.ndarray, np.ndarray]] = {
            kind: (shapes.astype(kind), axes.astype(kind)) for kind in PRECISIONS
        }

        # What the basis lacks is taken to count for as much as the last shapes that it has.
        last = axes[-(len(axes) // 4 + 1) :] * self.weighting.scales[: self._spanned]
        self._lacking_scale = float(np.sqrt(np.vecdot(last, last).mean() * self.weighting.variance))
        depth = 5 * reference.count + 8  # how far below the peak a posterior's draws may lie
        self._lowest = density.of_coordinates(self.origin[None], self.data)[0] - depth

    def coordinates(self, scenes: Scenes, precision: type = np.float64) -> np.ndarray:
        shapes, axes = self._matrices[precision]
        changes = (self._quadrature.images(scenes, precision) - self._painted).astype(precision)
        amounts = changes @ shapes
        return self.origin + np.hstack([amounts @ axes, self._lacking_scale * (changes - amounts @ shapes.T)])

    def holds(self, scenes: Scenes, coordinates: np.ndarray, values: np.ndarray) -> np.ndarray:
        lacking = coordinates[:, self._spanned :]
        error = self.density.pixels.level * np.sqrt(np.vecdot(lacking, lacking) / self.weighting.variance)
        return error < TOLERANCE + OF_FALL * (self._lowest - values - error**2 / 2).clip(0)
