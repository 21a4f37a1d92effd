"""Mie theory for a homogeneous sphere, in van de Hulst's convention, as Leahy et al. (2020) use it.

Coefficients and amplitudes are the complex conjugates of Bohren and Huffman's. A positive imaginary part
of the index absorbs.
"""

import numpy as np

from bayeslens.compiling import compiled


@compiled
def term_count(size: float) -> int:
    """How many terms the series needs at size parameter k × radius, for an error under 1e-10."""
    return int(size + 6.0 * size ** (1 / 3) + 3.0)


@compiled
def coefficients(size: np.ndarray, relative_index: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The coefficients a_n and b_n, from n = 1, of a batch of spheres.

    Args:
        size: k × radius, (spheres,).
        relative_index: The sphere's complex index over the medium's, (spheres,).

    Returns:
        Two arrays (spheres, terms). A row is zero beyond its own `term_count`.
    """
    a = np.zeros((len(size), term_count(size.max())), np.complex128)
    b = np.zeros_like(a)
    derivative = np.empty(a.shape[1] + 1, np.complex128)
    for sphere in range(len(size)):
        x, m = size[sphere], relative_index[sphere]
        terms = term_count(x)

        # The logarithmic derivative of psi_n(mx) is stable only downward, from well beyond |mx|.
        over_m = _reciprocal(m)
        d = 0j
        for n in range(max(terms, term_count(abs(m) * x)) + 12, 1, -1):
            ratio = over_m * (n / x)
            d = ratio - _reciprocal(d + ratio)
            if n - 1 <= terms:
                derivative[n - 1] = d

        # xi_n = psi_n - i chi_n, the Riccati-Hankel function.
        before, last = complex(np.cos(x), np.sin(x)), complex(np.sin(x), -np.cos(x))
        for n in range(1, terms + 1):
            xi = last * ((2 * n - 1) / x) - before
            electric = derivative[n] * over_m + n / x
            magnetic = derivative[n] * m + n / x
            a[sphere, n - 1] = np.conj((electric * xi.real - last.real) * _reciprocal(electric * xi - last))
            b[sphere, n - 1] = np.conj((magnetic * xi.real - last.real) * _reciprocal(magnetic * xi - last))
            before, last = last, xi
    return a, b


@compiled
def _reciprocal(value: complex) -> complex:
    scale = 1.0 / (value.real**2 + value.imag**2)
    return complex(value.real * scale, -value.imag * scale)


def angular_functions(theta: np.ndarray, terms: int) -> tuple[np.ndarray, np.ndarray]:
    """pi_n and tau_n from n = 1, each times (2n + 1) / (n (n + 1)), as arrays (terms, angles)."""
    cosine = np.cos(theta)
    pi = np.zeros((terms + 1, len(theta)))
    pi[1] = 1.0
    for n in range(2, terms + 1):
        pi[n] = ((2 * n - 1) * cosine * pi[n - 1] - n * pi[n - 2]) / (n - 1)
    order = np.arange(1, terms + 1)[:, None]
    tau = order * cosine * pi[1:] - (order + 1) * pi[:-1]
    weight = (2 * order + 1) / (order * (order + 1))
    return weight * pi[1:], weight * tau


def amplitudes(theta: np.ndarray, size: float, relative_index: complex) -> tuple[np.ndarray, np.ndarray]:
    """S_perpendicular and S_parallel of Eq. 7 for one sphere, at the scattering angles `theta`."""
    (a,), (b,) = coefficients(np.array([size], float), np.array([relative_index], complex))
    pi, tau = angular_functions(theta, len(a))
    return a @ pi + b @ tau, a @ tau + b @ pi
