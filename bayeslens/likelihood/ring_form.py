"""The fast form for one sphere, whose cost does not depend on the number of pixels.

    image(p, c) ≈ image(p₀, c)  +  image(p − p₀, c₀)  +  (c − c₀) · ∇ image(p − p₀, c₀)

The image is linear in the radial profile p, and the centre c moves by a small part of a fringe from that of
the data's rings, c₀. So the first term, of the reference's profile p₀, is a polynomial in c. The others are
circular harmonics about c₀, whose coordinates are one matrix product.

Under a lens that is not round, the density is itself linear in c, and so the polynomial has degree 1.
"""

import numpy as np

from bayeslens.likelihood.density import Density
from bayeslens.likelihood.discrepancy import slope_reader
from bayeslens.likelihood.form import PRECISIONS, Form
from bayeslens.likelihood.harmonics import shapes_of
from bayeslens.model.kernels import panels
from bayeslens.model.kernels.kernel import Kernel
from bayeslens.model.scene import Scenes

DEGREE = 4
REACH = 0.7  # radians of the reference's fringes, by which the centre may move from its own


class RingForm(Form):
    """For any profile, at centres near the reference's. A `degree` of 1 is enough for a descent."""

    def __init__(self, density: Density, kernel: Kernel, reference: Scenes, degree: int = DEGREE) -> None:
        super().__init__(density, kernel, reference)
        self._k, self._count = reference.optics.wavenumber, density.space.count
        self._profile = kernel.profiles(reference, self._count)
        self._reach, self._asymmetry = REACH / _frequency(self._profile), density.pixels.asymmetry
        degree = 1 if self._asymmetry else degree
        self._powers = np.array([(i, n - i) for n in range(1, degree + 1) for i in range(n + 1)])
        if self._asymmetry:
            (image,) = self._asymmetry.round_images(kernel, reference)
            self._polynomial = self._take_coordinates(image, self._asymmetry.moving[::-1])
        else:
            self._polynomial = self._take_coordinates(*self._expanded(degree))

        of_a = np.hstack([shapes_of(0, self._count).reader, slope_reader(self._count)])
        matrices = of_a, shapes_of(2, self._count).reader, density.axes
        self._matrices: dict[type, list[np.ndarray]] = {
            kind: [each.astype(kind) for each in matrices] for kind in PRECISIONS
        }

    def coordinates(self, scenes: Scenes, precision: type = np.float64) -> np.ndarray:
        change = self.kernel.profiles(scenes, self._count, precision) - self._profile
        moved = self._k * (scenes.centres - self.reference.centres)
        coordinates = self.origin + self._monomials(moved) @ self._polynomial
        rings = self._of_profiles(change, self._from_centre(scenes), precision)
        coordinates[:, : rings.shape[1]] += rings
        return coordinates

    def changes(self, scenes: Scenes) -> np.ndarray:
        """Of the rings' coordinates from the first scene's: per µm of its x and y, and to each other one."""
        profiles = self.kernel.profiles(scenes, self._count)
        rows = np.vstack([profiles[[0, 0, 0]], profiles[1:] - profiles[0]])
        found = self._of_profiles(rows, self._k * np.eye(len(rows), 2, -1), np.float64)
        found[1:3] -= found[0]
        return found[1:]

    def _of_profiles(self, profiles: np.ndarray, offsets: np.ndarray, precision: type) -> np.ndarray:
        """The rings' coordinates of each, when it is painted a little way from their centre."""
        of_a, of_b, axes = self._matrices[precision]
        both: np.ndarray = np.asarray(profiles, precision)
        a, b = both.transpose(2, 0, 1, 3).reshape(2, len(profiles), -1)
        round_, slopes = np.split(a @ of_a, [of_a.shape[1] - of_b.shape[1]], axis=1)
        across, down = offsets.T[..., None].astype(precision)
        return np.hstack([round_, b @ of_b, -across * slopes, -down * slopes]) @ axes

    def holds(self, scenes: Scenes, coordinates: np.ndarray, values: np.ndarray) -> np.ndarray:
        moved = 0 if self._asymmetry else self._k * np.hypot(*(scenes.centres - self.reference.centres).T)
        return np.maximum(moved, np.hypot(*self._from_centre(scenes).T) / 2) <= self._reach

    def _expanded(self, degree: int) -> tuple[np.ndarray, np.ndarray]:
        """The reference's image, and the image of each term of the polynomial."""
        # The polynomial passes through as many shifts as it has terms. Each degree needs longer ones, or the
        # pixels' own rounding would show in it.
        kernel, shifts = self.kernel, self._reach * 1e-4 ** (1 / degree) * _alternating(self._powers)
        centres = self.reference.centres + np.vstack([[0, 0], shifts]) / self._k
        profile = kernel.profiles(self.reference, kernel.raster.panels_for(centres))
        images = kernel.raster.render(np.repeat(profile, len(centres), axis=0), centres)
        to_terms = np.linalg.inv(self._monomials(shifts))
        for pixels in np.array_split(images, len(images), axis=1):  # in place, since a window may be large
            pixels[1:] = to_terms @ (pixels[1:] - pixels[0])
        return images[0], images[1:]

    def _from_centre(self, scenes: Scenes) -> np.ndarray:
        """To where each scene's profile is painted, in u: (n, 2)."""
        centres = (self._asymmetry.scene if self._asymmetry else scenes).centres
        return self._k * np.broadcast_to(centres - self.density.spectrum.centre, scenes.centres.shape)

    def _monomials(self, shifts: np.ndarray) -> np.ndarray:
        across, down = (np.vander(each, DEGREE + 1, increasing=True) for each in shifts.T)
        return across[:, self._powers[:, 0]] * down[:, self._powers[:, 1]]


def _frequency(profile: np.ndarray) -> float:
    """That in u of the fringes which fix the centre: their rms curvature over their rms slope."""
    slope = profile[0, :, 0] @ panels.DERIVATIVE.T
    squares = np.reshape([slope, slope @ panels.DERIVATIVE.T], (2, -1)) ** 2 @ panels.nodes(len(slope))
    return float(np.sqrt((squares[1] + 1e-20) / (squares[0] + 1e-20)))


def _alternating(steps: np.ndarray) -> np.ndarray:
    """0, 1, 2, 3, 4… become 0, 1, −1, 2, −2…"""
    return (steps + 1) // 2 * (-1) ** (steps + 1)
