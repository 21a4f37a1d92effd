"""The hologram of any scatterer, from the integral over the pupil in Eq. 6 of Leahy et al. (2020)."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from bayeslens.errors import InputError, in_range
from bayeslens.model import checks, lens
from bayeslens.model.microscope import Pupil
from bayeslens.model.optics import Optics
from bayeslens.model.plane_waves import sum_waves

ScatteringMatrix = Callable[[np.ndarray, np.ndarray], Any]

MAX_PIXELS = 2048**2
MAX_DIRECTIONS = 10**8
_DIRECTIONS_AT_ONCE = 2**15


def simulate_scatterer(
    optics: Optics,
    shape: tuple[int, int],
    scattering_matrix: ScatteringMatrix,
    *,
    x: float,
    y: float,
    z: float,
    alpha: float = 1.0,
    beta: float | None = None,
    aberration: float = 0.0,
    extent: float = 10.0,
) -> np.ndarray:
    """The hologram of any scatterer whose far field is known. Other arguments are those of `simulate`.

    The light travels along −z, and (θ, φ) is the direction (sin θ cos φ, sin θ sin φ, −cos θ). Far away, in
    van de Hulst's convention, the scattered field is

        [E_θ, E_φ] = exp(−ikr) / (ikr) × S(θ, φ) @ [E_∥, E_⊥],

    where E_∥ and E_⊥ are the incident field at (x, y, z) along (cos φ, sin φ, 0) and (−sin φ, cos φ, 0).
    For a sphere, S is [[S_∥, 0], [0, S_⊥]].

    Args:
        scattering_matrix: S. It is called, perhaps many times, with two 1-D arrays `theta` and `phi` of
            one length. It returns [[S_θ∥, S_θ⊥], [S_φ∥, S_φ⊥]], each an array of that length or a number.
        extent: No part of the scatterer is farther than this from (x, y, z), µm. It sets how finely S is
            sampled, so too large a value costs only time.

    Returns:
        A float64 array of `shape`.
    """
    across, down = checks.pixel_offsets(optics, shape, x, y)
    v, beta = checks.scaled_height(optics, z), checks.acceptance_angle(optics, beta)
    alpha, aberration = checks.checked_terms(alpha=alpha, aberration=aberration).values()
    size = optics.wavenumber * in_range("extent", extent, 0, 500, " µm")
    if not callable(scattering_matrix):
        raise InputError("scattering_matrix must be a function of theta and phi.")

    u = math.hypot(abs(across).max(), abs(down).max())
    rings, weights = lens.pupil_quadrature(
        Pupil.of(beta=beta, defocus=v, aberration=aberration), u=u, size=size
    )
    # Equal steps in φ are exact once they outnumber the harmonics of the integrand.
    spokes = int(1.1 * (u + size) * math.sin(beta)) + 44
    if len(across) * len(down) > MAX_PIXELS or len(rings) * spokes > MAX_DIRECTIONS:
        raise InputError(
            f"The limits are {MAX_PIXELS:,} pixels and {MAX_DIRECTIONS:,} directions, and this needs "
            f"{len(across) * len(down):,} and {len(rings) * spokes:,}. Ask for a smaller shape or extent."
        )
    middle = np.array([down[len(down) // 2], across[len(across) // 2]])

    def waves(jones: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        for start in range(0, len(rings) * spokes, _DIRECTIONS_AT_ONCE):
            stop = min(start + _DIRECTIONS_AT_ONCE, len(rings) * spokes)
            ring, spoke = np.divmod(np.arange(start, stop), spokes)
            theta, phi = rings[ring], 2 * np.pi * spoke / spokes
            direction = (np.sin(theta) * [np.sin(phi), np.cos(phi)]).T
            field = _exit_field(_evaluate(scattering_matrix, theta, phi), phi, jones)
            amplitude = field * weights[ring] / spokes * np.exp(-1j * (direction @ middle))
            yield direction * optics.wavenumber * optics.pixel_sides[::-1], amplitude.T

    fields = (  # the incident one is Eq. 11
        -jones + alpha * sum_waves((len(down), len(across)), waves(jones)) for jones in _incoherent(optics)
    )
    return np.sum([(abs(field) ** 2).sum(axis=-1) for field in fields], axis=0)


def _incoherent(optics: Optics) -> np.ndarray:
    """The incident fields (x, y) whose intensities add up to the light's."""
    if isinstance(optics.polarization, str):
        return math.sqrt(0.5) * (np.array([[1, 1j]]) if optics.polarization == "circular" else np.eye(2))
    return np.array([[math.cos(optics.polarization), math.sin(optics.polarization)]])


def _exit_field(matrix: np.ndarray, azimuth: np.ndarray, jones: np.ndarray) -> np.ndarray:
    """The bracket in Eq. 6: the field that leaves the lens, along x and y, (2, n)."""
    cosine, sine = np.cos(azimuth), np.sin(azimuth)
    parallel, perpendicular = jones[0] * cosine + jones[1] * sine, jones[1] * cosine - jones[0] * sine
    polar, azimuthal = matrix[:, 0] * parallel + matrix[:, 1] * perpendicular
    return np.array([polar * cosine - azimuthal * sine, polar * sine + azimuthal * cosine])


def _evaluate(scattering_matrix: ScatteringMatrix, theta: np.ndarray, phi: np.ndarray) -> np.ndarray:
    """The user's matrix, checked, as an array (2, 2, n)."""
    returned = scattering_matrix(theta.copy(), phi.copy())
    try:
        (a, b), (c, d) = returned
        matrix = np.array([np.broadcast_to(entry, theta.shape) for entry in (a, b, c, d)], complex)
    except (TypeError, ValueError):
        raise InputError(
            "scattering_matrix must return two rows of two entries, each a number or an array as long as "
            "theta. For an array (n, 2, 2), return np.moveaxis(array, 0, -1)."
        ) from None
    if (bad := ~np.isfinite(matrix).all(axis=0)).any():
        raise InputError(
            f"scattering_matrix is not finite at theta = {theta[bad][0]:.4g}, phi = {phi[bad][0]:.4g}."
        )
    return matrix.reshape(2, 2, -1)
