"""The likelihood near the mode, with the pixels taken out of the loop.

For a given centre, the likelihood's sums over pixels are linear or quadratic in the radial profile. The
centre moves by a small part of a pixel, so those sums are taken once, at a few centres, and interpolated.
Outside a square of centres about the reference scene's, the likelihood goes pixel by pixel.
"""

from collections.abc import Callable

import numpy as np

from bayeslens.compiling import compiled
from bayeslens.likelihood.discrepancy import SHARES
from bayeslens.likelihood.pixels import precision_for
from bayeslens.likelihood.sums import CorrelatedLikelihood, Likelihood
from bayeslens.model.kernels import panels
from bayeslens.model.scene import Scenes
from bayeslens.threads import shared

BATCH = 128  # scenes whose profiles stay in the cache
DEGREE = 4
_POWERS = np.array([(i, total - i) for total in range(DEGREE + 1) for i in range(total, -1, -1)])  # 1, x, y…
_PLANE = 3  # a term of second order in the profile's change needs only 1, x and y
# Padua's points of the square [−1, 1]²: as many as the polynomial has terms, and they fix it stably.
_NODES = np.array(
    [
        (np.cos(i * np.pi / DEGREE), np.cos(j * np.pi / (DEGREE + 1)))
        for i in range(DEGREE + 1)
        for j in range(i % 2, DEGREE + 2, 2)
    ]
)


class Expansion:
    """A `Likelihood` that is fast within `reach` (µm, in x and in y) of one `reference` scene.

    With the profile c = c₀ + e, an overlap is linear in e, and m · weigh(m) = c₀ G (c₀ + 2 e) + e G e. This
    class has the linear parts. The last term depends on the kind of noise.
    """

    def __init__(self, likelihood: Likelihood, reference: Scenes, reach: float, variance: float) -> None:
        """`variance` is the noise's in a pixel of weight 1."""
        self._likelihood, self._reach, self._raster = likelihood, reach, likelihood.pixels.raster
        self._precision = precision_for(variance)
        self._centre = reference.centres[0]
        self._centres = self._centre + reach * _NODES
        corners = self._centre + reach * np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]])
        self._count = self._raster.panels_for(corners)
        self._profile = likelihood.kernel.profiles(reference, self._count)

    def __call__(self, scenes: Scenes) -> np.ndarray:
        """The log-likelihood of each scene."""
        result = np.full(len(scenes), np.nan)
        (near,) = np.nonzero(np.abs(scenes.centres - self._centre).max(axis=1) <= self._reach)
        result[near] = self._likelihood.kernel.in_batches(self._within_reach, scenes[near], BATCH)
        return self._likelihood.completed(result, scenes)

    def _within_reach(self, scenes: Scenes) -> np.ndarray:
        profiles = self._likelihood.kernel.profiles(scenes, self._count, self._precision)
        return self._interpolate(profiles, scenes.centres)

    def _monomials(self, centres: np.ndarray) -> np.ndarray:
        return _monomials((centres - self._centre) / self._reach)

    def _take_sums(self, also: Callable[[np.ndarray, np.ndarray], np.ndarray]) -> np.ndarray:
        """Returns what `also` makes of each centre, and of the reference's weighed image there."""
        likelihood = self._likelihood

        def sums_at(centre: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            weighed = likelihood.noise.weigh(self._raster.render(self._profile, centre[None]))
            images = np.vstack([likelihood.probes, weighed])
            return self._raster.overlaps(images, centre, self._count), also(centre, weighed)

        overlaps, others = zip(*shared(sums_at, self._centres), strict=True)
        fitted = _polynomial(np.array(overlaps)).reshape(len(_POWERS), -1, self._profile.size)
        self._constant = fitted @ self._profile.ravel()
        fitted[:, -1] *= 2
        self._linear: np.ndarray = fitted.reshape(-1, self._profile.size).T
        return np.array(others)

    def _linear_sums(
        self, change: np.ndarray, monomials: np.ndarray, more: np.ndarray | float = 0.0
    ) -> tuple[np.ndarray, np.ndarray]:
        """c₀ G (c₀ + 2 e), and the overlaps with the probes."""
        linear = (change.reshape(len(change), -1) @ self._linear + more).reshape(-1, *self._constant.shape)
        sums = np.einsum("nt,ntf->nf", monomials, self._constant + linear)
        return sums[:, -1], sums[:, :-1]

    def _interpolate(self, profiles: np.ndarray, centres: np.ndarray) -> np.ndarray:
        """The log-likelihood, or NaN to leave a scene to the pixels."""
        raise NotImplementedError


class WhiteExpansion(Expansion):
    """Independent pixels do not join one panel to another, so G is a small block for each."""

    DISTANCE = 5000.0  # the χ² from the reference's image beyond which a scene goes pixel by pixel

    def __init__(self, likelihood: Likelihood, reference: Scenes, reach: float, variance: float) -> None:
        super().__init__(likelihood, reference, reach, variance)
        self._farthest = self.DISTANCE * variance
        grams = self._take_sums(
            lambda centre, _: self._raster.gram(likelihood.noise.weights, centre, self._count)
        )
        plane = np.tensordot(np.linalg.pinv(_monomials(_NODES)[:, :_PLANE]), grams, 1)
        self._linear = self._linear.astype(self._precision, "C")
        self._quadratic: np.ndarray = np.concatenate(plane, axis=2, dtype=self._precision)

    def _interpolate(self, profiles: np.ndarray, centres: np.ndarray) -> np.ndarray:
        change = (profiles - self._profile).astype(self._precision).reshape(len(profiles), self._count, -1)
        monomials = self._monomials(centres)
        squares, overlaps = self._linear_sums(change, monomials)
        distance = _on_plane(change, change.swapaxes(0, 1) @ self._quadratic, monomials)
        values = self._likelihood.from_sums(squares + distance, overlaps)
        values[distance > self._farthest] = np.nan
        return values


class CorrelatedExpansion(Expansion):
    """G is the identity in the discrepancy's coordinates. The profiles here carry their error.

    That error can excuse a change e with a vast χ², whose terms must then cancel. So its coordinates are
    read from every node, and not from its smooth part alone, and the linear terms are in double precision.

    Still, those coordinates are e's at the rings' own centre, which could make a false peak in two ways. A
    faint sphere can stray so far that they are no longer its own. And where the window has no whole fringe,
    the error can excuse nearly all of m · weigh(m) too, so that any slip in what is left counts.
    """

    SLIP = 1e-5  # the most share of e G e that is wrong at that centre. A shift, in u, adds its square.
    ASTRAY = 2.0  # the χ² by which those coordinates may be off

    def __init__(self, likelihood: CorrelatedLikelihood, reference: Scenes, reach: float) -> None:
        super().__init__(likelihood, reference, reach, likelihood.spectrum.variance)
        self._correlated, self._discrepancy = likelihood, likelihood.discrepancy
        discrepancy = likelihood.discrepancy
        self._bare, self._errors = self._profile.copy(), discrepancy.carry(self._profile)[0]
        erring = len(self._errors)
        self._rings = _polynomial(
            self._take_sums(lambda _, weighed: discrepancy.coordinates(weighed)[0, :erring])
        )
        self._most_excused = 1 - discrepancy.trust(SHARES[-1])
        self._readers: np.ndarray = discrepancy.readers()[: len(self._linear)].astype(self._precision)
        errors = discrepancy.errors[:, : self._count].reshape(erring, len(self._readers))
        self._per_error = errors @ self._linear[: len(self._readers)]

    def _interpolate(self, profiles: np.ndarray, centres: np.ndarray) -> np.ndarray:
        erring, change = len(self._errors), (profiles - self._bare).reshape(len(profiles), -1)
        moved = (change[:, : len(self._readers)].astype(self._precision) @ self._readers).astype(float)
        added = self._discrepancy.likely(moved)  # to the reference's own error
        moved[:, :erring] += added
        monomials = self._monomials(centres)
        squares, overlaps = self._linear_sums(change, monomials, added @ self._per_error)
        # So far the sums are of the profile with its error. The same error, held still, is taken off.
        errors, rings = self._errors + added, monomials @ self._rings + moved[:, :erring]
        distance = np.vecdot(moved, moved)
        squares += distance + np.vecdot(errors, errors - 2 * rings)
        products, rings = overlaps[:, 0] - errors @ self._discrepancy.data, rings - errors

        offsets = centres - self._discrepancy.centre
        shifts = self._raster.optics.wavenumber**2 * np.vecdot(offsets, offsets)  # squared, in u
        # A shift s leaves a fringe J₀(s) ≈ 1 − s² / 4 of its mean round a ring.
        astray = distance * (shifts / 4) ** 2 > self.ASTRAY * self._correlated.spectrum.variance
        slipping = squares - rings**2 @ self._most_excused <= distance * (self.SLIP + shifts)
        squares[astray | slipping] = np.nan
        return self._correlated.from_rings(squares, products, rings)


def _polynomial(values: np.ndarray) -> np.ndarray:
    """The coefficients of the polynomial that has these `values` at the nodes, along the first axis."""
    return np.tensordot(np.linalg.inv(_monomials(_NODES)), values, 1)


@compiled
def _monomials(shifts: np.ndarray) -> np.ndarray:
    values = np.empty((len(shifts), len(_POWERS)))
    for row in range(len(shifts)):
        for term in range(len(_POWERS)):
            values[row, term] = shifts[row, 0] ** _POWERS[term, 0] * shifts[row, 1] ** _POWERS[term, 1]
    return values


@compiled
def _on_plane(change: np.ndarray, product: np.ndarray, monomials: np.ndarray) -> np.ndarray:
    """e G e at each scene's own centre, from e (n, panels, size) and e G for 1, x and y side by side."""
    distance, size = np.zeros(len(change)), 2 * panels.NODES
    for scene in range(len(change)):
        x, y, total = monomials[scene, 1], monomials[scene, 2], 0.0
        for panel in range(change.shape[1]):
            row = product[panel, scene]
            for j in range(size):
                total += change[scene, panel, j] * (row[j] + x * row[size + j] + y * row[2 * size + j])
        distance[scene] = total
    return distance
