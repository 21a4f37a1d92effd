"""The lens model of Leahy et al. (2020), evaluated exactly. Equation numbers are the paper's.

Lengths are in units of 1 / k: u = kρ and size = k × radius.
"""

import math
from typing import Any

import numpy as np
from scipy import special

from bayeslens.model import mie
from bayeslens.model.microscope import Pupil, aplanatic, fading
from bayeslens.runtime.compiling import compiled

# A Gauss-Legendre panel of this many nodes integrates this many radians of phase to rounding error.
_PANEL = np.polynomial.legendre.leggauss(64)
_PHASE_PER_PANEL = 100.0

Fields = np.ndarray | complex


def pupil_quadrature(pupil: Pupil, *, u: float, size: float) -> tuple[np.ndarray, np.ndarray]:
    """Nodes θ and complex weights for the integral of f(θ) over the pupil, which Eqs. 6, 9 and 10 share.

    The count follows from the phase that the integrand runs through, for a scatterer of this `size`
    seen from as far as `u`.
    """
    inner, outer = map(float, pupil.rim)
    defocus = pupil.steepest(1 - math.cos(outer)) * math.sin(outer)
    rate = (math.hypot(u, defocus) + mie.term_count(size)) / _PHASE_PER_PANEL
    spans = [
        np.linspace(low, high, math.ceil((high - low) * rate) + 1)
        for low, high in ((0, inner), (inner, outer))
    ]
    edges = np.concatenate([spans[0], spans[1][1:]])

    # In s = √(π/2 − θ) the factor √cos θ is smooth, even for a pupil that opens to π/2.
    s_edges = np.sqrt(np.pi / 2 - edges)[:, None]
    half_width = (s_edges[:-1] - s_edges[1:]) / 2
    s = s_edges[1:] + half_width * (_PANEL[0] + 1)
    theta, d_theta = (np.pi / 2 - s**2).ravel(), (2 * s * half_width * _PANEL[1]).ravel()
    rim = theta > inner
    d_theta[rim] *= fading(theta[rim], float(pupil.beta), float(pupil.soft_edge))
    return theta, pupil.wavefront(theta) * aplanatic(theta) * d_theta


def integrals(
    u: np.ndarray, pupil: Pupil, *, size: float, relative_index: complex, core: mie.Core | None = None
) -> np.ndarray:
    """I₀ and I₂ of Eqs. 9 and 10, as an array (2, len(u))."""
    theta, weights = pupil_quadrature(pupil, u=u.max(), size=size)
    total = np.zeros((2, len(u)), complex)
    # A few angles at a time, so that memory does not grow with the product of the two counts.
    step = max(1, min(2048, 2**18 // len(u)))
    for start in range(0, len(theta), step):
        angles, weight = theta[start : start + step], weights[start : start + step]
        perpendicular, parallel = mie.amplitudes(angles, size, relative_index, core)
        j0, j2 = _bessel_0_and_2(np.outer(np.sin(angles), u))
        total[0] += (weight * (perpendicular + parallel)) @ j0
        total[1] += (weight * (perpendicular - parallel)) @ j2
    return total


def scattered_field(
    u: np.ndarray, pupil: Pupil, *, size: float, relative_index: complex, core: mie.Core | None = None
) -> np.ndarray:
    """Eq. 8 over the incident field of Eq. 11, as (E₀, E₂), an array (2, len(u)).

    The field is E₀ + E₂ cos 2φ along the polarization and E₂ sin 2φ across it.
    """
    return -integrals(u, pupil, size=size, relative_index=relative_index, core=core) / 2


def intensity_profiles(field: np.ndarray, alpha: float) -> tuple[np.ndarray, np.ndarray]:
    """Eq. 13 as A and B in H = A + B cos 2φ, from the (E₀, E₂) of `scattered_field`."""
    even, twofold = 1 + alpha * field[0], alpha * field[1]
    return abs(even) ** 2 + abs(twofold) ** 2, 2 * (even * twofold.conj()).real


@compiled
def intensity(even: Fields, cosines: Fields, sines: Fields, twofold: complex) -> Any:
    """Eq. 13 for any number of spheres, from 1 + ΣE₀, ΣE₂ cos 2φ and ΣE₂ sin 2φ, and `Optics.twofold`.

    Circular light is taken as the mean of its two hands, which differ only by products of two spheres' E₂.
    """
    along = cosines * twofold.real + sines * twofold.imag
    lobes = cosines.real**2 + cosines.imag**2 + sines.real**2 + sines.imag**2
    return even.real * (even.real + 2 * along.real) + even.imag * (even.imag + 2 * along.imag) + lobes


def _bessel_0_and_2(argument: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    # The recurrence from J₀ and J₁ is several times faster than the general-order routine.
    argument = np.maximum(argument, 1e-100)
    j0 = special.j0(argument)
    return j0, 2 * special.j1(argument) / argument - j0
