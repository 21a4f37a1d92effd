"""The lensless models, Eq. 1 of Leahy et al. (2020): the field in the focal plane, as if seen with no lens.

Lengths are in units of 1 / k: u = kρ, v = kz and size = k × radius. The sphere must lie wholly above the
plane, v > size. The camera sees the two components of the field that lie in the plane.
"""

import numpy as np

from bayeslens.model import mie


def scattered_field(
    u: np.ndarray, *, v: float, size: float, relative_index: complex, far: bool, core: mie.Core | None = None
) -> np.ndarray:
    """The scattered field over the incident one, as the (E₀, E₂) of `lens.scattered_field`."""
    distance, theta = np.hypot(u, v), np.arctan2(u, v)
    components = _far_field if far else _near_field
    radial, polar, azimuthal = components(distance, theta, size, relative_index, core)
    parallel = radial * np.sin(theta) + polar * np.cos(theta)
    return np.exp(1j * v) * np.array([parallel + azimuthal, parallel - azimuthal]) / 2


def _far_field(
    distance: np.ndarray, theta: np.ndarray, size: float, relative_index: complex, core: mie.Core | None
) -> np.ndarray:
    """E_r / cos φ, E_θ / cos φ and −E_φ / sin φ far from the sphere: Eqs. 2 and 7."""
    perpendicular, parallel = mie.amplitudes(theta, size, relative_index, core)
    return (
        np.array([np.zeros_like(parallel), parallel, perpendicular])
        * np.exp(-1j * distance)
        / (1j * distance)
    )


def _near_field(
    distance: np.ndarray, theta: np.ndarray, size: float, relative_index: complex, core: mie.Core | None
) -> np.ndarray:
    """The components of `_far_field` at any distance outside the sphere, from the whole Mie series."""
    a, b = mie.series(size, relative_index, core)
    pi, tau = mie.angular_functions(theta, len(a))
    radial, polar, azimuthal = np.zeros((3, len(theta)), complex)

    # The outgoing Riccati-Hankel function ζ_n, from ζ_(−1) and ζ_0. Upward recurrence is stable for it.
    before, zeta = np.exp(-1j * distance), 1j * np.exp(-1j * distance)
    for row, n in enumerate(range(1, len(a) + 1)):
        before, zeta = zeta, (2 * n - 1) / distance * zeta - before
        slope = before - n / distance * zeta
        electric, magnetic = (-1j) ** (n % 4 + 1) * a[row], -((-1j) ** (n % 4)) * b[row]
        radial += electric * n * (n + 1) * zeta * pi[row]
        polar += electric * slope * tau[row] + magnetic * zeta * pi[row]
        azimuthal += electric * slope * pi[row] + magnetic * zeta * tau[row]
    return np.array([radial * np.sin(theta) / distance, polar, azimuthal]) / distance
