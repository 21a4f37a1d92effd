"""Mie theory for a uniform or coated sphere, in van de Hulst's convention, as Leahy et al. (2020) use it.

Coefficients and amplitudes are the complex conjugates of Bohren and Huffman's. A positive imaginary part
of the index absorbs.
"""

import numpy as np

from bayeslens.runtime.compiling import compiled

Core = tuple[float, complex]  # a coated sphere's: k × its radius, and its complex index over the medium's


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
    a, b = _blank(size)
    derivative = np.empty(a.shape[1] + 1, np.complex128)
    for sphere in range(len(size)):
        x, m = size[sphere], relative_index[sphere]
        _log_derivatives(x, m, term_count(x), derivative)
        _match_surface(x, m, derivative, derivative, a[sphere], b[sphere])
    return a, b


@compiled
def coated_coefficients(
    size: np.ndarray, relative_index: np.ndarray, core_size: np.ndarray, core_index: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """As `coefficients`, of spheres that each have a core.

    The fields' logarithmic derivatives are carried across the shell as in Yang (2003), so that only bounded
    ratios appear, however large or absorbing the sphere. His ratio Q is taken from the Wronskian, since a
    recursion for it loses its digits wherever the shell's psi_n has a zero.
    """
    a, b = _blank(size)
    of_core, inner, outer, electric, magnetic = np.empty((5, a.shape[1] + 1), np.complex128)
    for sphere in range(len(size)):
        x, m, x_core, m_core = size[sphere], relative_index[sphere], core_size[sphere], core_index[sphere]
        terms = term_count(x)
        _log_derivatives(x_core, m_core, terms, of_core)
        _log_derivatives(x_core, m, terms, inner)
        _log_derivatives(x, m, terms, outer)

        # Upward: xi_n's logarithmic derivative at each face of the shell, and (outer xi_n / inner xi_n)².
        over_inner, over_outer, step = _reciprocal(m * x_core), _reciprocal(m * x), m * _reciprocal(m_core)
        xi_inner = xi_outer = 1j
        decay = np.exp(2j * m * (x - x_core))
        for n in range(1, terms + 1):
            rise_inner, rise_outer = n * over_inner - xi_inner, n * over_outer - xi_outer
            decay *= (rise_outer * _reciprocal(rise_inner)) ** 2
            xi_inner = _reciprocal(rise_inner) - n * over_inner
            xi_outer = _reciprocal(rise_outer) - n * over_outer
            q = decay * (xi_outer - outer[n]) * _reciprocal(xi_inner - inner[n])
            for carried, within in ((electric, of_core[n] * step), (magnetic, of_core[n] / step)):
                standing, outgoing = within - xi_inner, q * (within - inner[n])
                carried[n] = (standing * outer[n] - outgoing * xi_outer) * _reciprocal(standing - outgoing)
        _match_surface(x, m, electric, magnetic, a[sphere], b[sphere])
    return a, b


@compiled
def _blank(size: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    largest = 0.0
    for each in size:  # which compiles faster than size.max()
        largest = max(largest, each)
    shape = len(size), term_count(largest)
    return np.zeros(shape, np.complex128), np.zeros(shape, np.complex128)


@compiled
def _log_derivatives(x: float, m: complex, terms: int, derivative: np.ndarray) -> None:
    """Fill in that of psi_n(mx), up to n = `terms`. It is stable only downward, from well beyond |mx|."""
    over_m = _reciprocal(m)
    d = 0j
    for n in range(max(terms, term_count(abs(m) * x)) + 12, 1, -1):
        ratio = over_m * (n / x)
        d = ratio - _reciprocal(d + ratio)
        if n - 1 <= terms:
            derivative[n - 1] = d


@compiled
def _match_surface(
    x: float, m: complex, of_electric: np.ndarray, of_magnetic: np.ndarray, a: np.ndarray, b: np.ndarray
) -> None:
    """Fill in a_n and b_n, from the logarithmic derivatives of the two fields just inside the surface."""
    over_m = _reciprocal(m)
    # xi_n = psi_n - i chi_n, the Riccati-Hankel function.
    before, last = complex(np.cos(x), np.sin(x)), complex(np.sin(x), -np.cos(x))
    for n in range(1, term_count(x) + 1):
        xi = last * ((2 * n - 1) / x) - before
        electric = of_electric[n] * over_m + n / x
        magnetic = of_magnetic[n] * m + n / x
        a[n - 1] = np.conj((electric * xi.real - last.real) * _reciprocal(electric * xi - last))
        b[n - 1] = np.conj((magnetic * xi.real - last.real) * _reciprocal(magnetic * xi - last))
        before, last = last, xi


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


def series(size: float, relative_index: complex, core: Core | None = None) -> tuple[np.ndarray, np.ndarray]:
    """The a_n and b_n of one sphere."""
    whole = np.array([size], float), np.array([relative_index], complex)
    if core:
        a, b = coated_coefficients(*whole, np.array(core[:1], float), np.array(core[1:], complex))
    else:
        a, b = coefficients(*whole)
    return a[0], b[0]


def amplitudes(
    theta: np.ndarray, size: float, relative_index: complex, core: Core | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """S_perpendicular and S_parallel of Eq. 7 for one sphere, at the scattering angles `theta`."""
    a, b = series(size, relative_index, core)
    pi, tau = angular_functions(theta, len(a))
    return a @ pi + b @ tau, a @ tau + b @ pi
