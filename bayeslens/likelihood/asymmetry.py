"""Coma and astigmatism in the density: linearised about their fitted values ĉ, and integrated out.

    image(θ, c) ≈ round(θ) + [exact(θ̂, ĉ) − round(θ̂)] + J (c − ĉ)

The exact model is too slow to sample. So the bracket is taken out of the data once, which leaves the hologram
of a round lens. The terms c have a normal prior, so J joins the covariance of the noise.

Coma moves the rings away from the sphere. The round lens's are moved with them, by a fixed shift, so that
they answer to θ as the true ones do. More coma and another x and y can leave the rings where they are. For
the two to cancel, a single sphere's x and y are linearised as c is.
"""

from dataclasses import dataclass

import numpy as np

from bayeslens.likelihood.pixels import Pixels
from bayeslens.model.asymmetries import PRIOR_SDS
from bayeslens.model.kernels.kernel import Kernel
from bayeslens.model.scene import Scenes
from bayeslens.model.wavefront import AberratedHologram

SDS = np.array(list(PRIOR_SDS.values()))


@dataclass(frozen=True, eq=False)
class Asymmetry:
    """About one `scene` θ̂ and the `terms` ĉ. Its images are 0 where they are masked.

    Attributes:
        shift: From the centre of the rings to the sphere's, in u.
        added: The bracket at the level of the data, (pixels,).
        slopes: J at that level, (4, pixels). It has no rows if the terms are held at ĉ.
        moving: The round lens's derivatives by kx and ky at a level of 1, (2, pixels).
        moves: How far each term moves the rings along x and y, in u: (4, 2).
    """

    scene: Scenes
    terms: np.ndarray
    shift: np.ndarray
    added: np.ndarray
    slopes: np.ndarray
    moving: np.ndarray
    moves: np.ndarray

    @classmethod
    def about(
        cls, pixels: Pixels, scene: Scenes, terms: np.ndarray, shift: np.ndarray, *, held: bool = False
    ) -> "Asymmetry":
        hologram = AberratedHologram(pixels.camera, scene)
        exact, slopes = (pixels.valid * each for each in hologram.linearised(terms))
        plain, of_plain = (pixels.valid * each for each in hologram.linearised(_round(shift, scene)))
        # The part of J that only moves the rings must move those of the round lens, as x and y do, or the
        # two could not cancel, and the data would seem to tell them apart.
        moves = np.linalg.lstsq(slopes[4:] @ slopes[4:].T, slopes[4:] @ slopes[:4].T)[0].T
        of_terms = slopes[:4] + moves @ (of_plain - slopes)[4:]
        level = (pixels.recorded @ exact) / (exact @ exact)
        added, of_terms = level * (exact - plain), level * of_terms[: 0 if held else 4]
        return cls(scene, terms, shift, added, of_terms, of_plain[4:], moves)

    @property
    def held(self) -> bool:
        return not len(self.slopes)

    def round_images(self, kernel: Kernel, scenes: Scenes) -> np.ndarray:
        """round(θ), (n, pixels)."""
        if scenes.count > 1:
            return kernel.holograms(scenes)
        moved = scenes.optics.wavenumber * (scenes.centres - self.scene.centres)
        return kernel.holograms(scenes.moved_to(self.scene.centres)) + moved @ self.moving

    def bracket_about(self, pixels: Pixels, scene: Scenes) -> np.ndarray:
        """What these terms would add to another `scene`'s image, at a level of 1."""
        hologram = AberratedHologram(pixels.camera, scene)
        return hologram.image(self.terms) - hologram.image(_round(self.shift, scene))


def _round(shift: np.ndarray, scene: Scenes) -> np.ndarray:
    """The terms of a round lens whose rings lie where coma has put them."""
    return np.append(np.zeros(4), -shift * scene.zoom)
