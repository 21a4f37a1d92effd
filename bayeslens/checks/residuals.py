"""What one sphere's fit leaves, ring by ring: its power by the number of lobes round the centre."""

import numpy as np

from bayeslens.likelihood.noise import Noise
from bayeslens.likelihood.problem import Problem

# Of one lobe and of two. Single real spheres leave up to 0.002 of either. Coma makes the first, and does
# little harm until it is strong. Astigmatism makes the second, and can pass for a far higher index.
MOST_LOBED = (0.08, 0.02)
RING = 2.5  # the width of a ring, in u
LOBES = 9  # patterns round a ring that are measured, from none
CORE, FRINGED = 0.7, 0.95  # the shares of the sphere's power that count as at the sphere, and as its fringes
MARGIN = 3.0  # times the usual residual, beyond which there is structure


class _Rings:
    """Those about `centre`, with the `counts` of their pixels and the power of the sphere's `signal`."""

    def __init__(self, problem: Problem, centre: np.ndarray, signal: np.ndarray) -> None:
        across, down = problem.raster.offsets(*centre)
        place = (across + 1j * down[:, None]).astype(np.complex64).ravel()
        self._ring, self._turn = (np.abs(place) / RING).astype(np.intp), place / (np.abs(place) + 1e-9)
        self.counts = self.sums(problem.valid) + 1e-9
        self.signal = self.sums(problem.valid * signal**2) + 1e-30

    def sums(self, image: np.ndarray) -> np.ndarray:
        return np.bincount(self._ring, image)

    def holding(self, share: float) -> np.ndarray:
        """Which are the innermost that hold this share of the signal."""
        return self.signal.cumsum() - self.signal < share * self.signal.sum()

    def powers(self, residual: np.ndarray) -> np.ndarray:
        """(LOBES, rings). Noise feeds every number of lobes alike."""
        powers, wave = [], residual.astype(np.complex64)
        for lobes in range(LOBES):
            powers.append((2 if lobes else 1) * (self.sums(wave.real) ** 2 + self.sums(wave.imag) ** 2))
            wave *= self._turn
        return np.array(powers) / self.counts


def structure(problem: Problem, centre: np.ndarray, model: np.ndarray, weights: np.ndarray) -> float:
    """The power of the structure that `model` leaves in the residual, as a share of the sphere's own."""
    residual, rings = _residual(problem, model, weights * model), _Rings(problem, centre, model - 1)

    # A cluster or an ellipsoid leaves rings with 2, 3 or 4 lobes, and wrong optics leave plain rings. One
    # lobe is left out, since uneven illumination makes that.
    powers = rings.powers(residual).sum(axis=1)
    lobed = (max(powers[0], *powers[2:5]) - MARGIN * np.median(powers[1:])) / rings.signal.sum()

    # Anything else shows as a residual that is far larger at the sphere than away from it.
    squares, inner = rings.sums(weights * residual**2), rings.holding(CORE)
    elsewhere = squares[~inner].sum() / max(rings.counts[~inner].sum(), 1)
    local = (squares[inner].sum() - MARGIN * elsewhere * rings.counts[inner].sum()) / rings.signal[
        inner
    ].sum()
    return float(max(lobed, local / MARGIN, 0))


def out_of_round(problem: Problem, centre: np.ndarray, model: np.ndarray, noise: Noise) -> bool:
    """Whether the fringes have one lobe or two that `model` lacks, as under coma or astigmatism.

    These may be far weaker than `structure` can see, and still mislead a fit. So the residual is whitened,
    which takes out speckle and uneven illumination, and is read only where there are fringes.
    """
    residual = _residual(problem, model, noise.weigh(model[None])[0])
    residual, signal = problem.valid * noise.whiten(np.array([residual, model - 1]))
    rings = _Rings(problem, centre, signal)
    inner = rings.holding(FRINGED)
    powers = rings.powers(residual)[:, inner].sum(axis=1)
    shares = (powers[1:3] - MARGIN * np.median(powers[3:])) / rings.signal[inner].sum()
    return bool((shares > MOST_LOBED).any())


def _residual(problem: Problem, model: np.ndarray, weighed: np.ndarray) -> np.ndarray:
    return problem.valid * (problem.data * (weighed @ model) / (weighed @ problem.data) - model)
