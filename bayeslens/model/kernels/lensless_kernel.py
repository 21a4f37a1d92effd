"""The lensless models for a batch of spheres, tuned for the likelihood and tested against lensless.py."""

import numpy as np

from bayeslens.model import mie
from bayeslens.model.scene import Scenes
from bayeslens.runtime.compiling import compiled

# Points go through the series a block at a time. Their state is the rows of one array of constant shape,
# which is what lets the compiler see that the rows do not overlap, and use vector instructions.
_BLOCK = 32
_COSINE, _INVERSE, _PI, _PI_BEFORE = range(4)
# A complex quantity takes two rows: real, then imaginary.
_ZETA, _ZETA_BEFORE, _RADIAL, _POLAR, _AZIMUTHAL, _ROWS = range(4, 16, 2)


def profiles(scenes: Scenes, u: np.ndarray, far: bool) -> np.ndarray:
    """A and B in H = A(ρ) + B(ρ) cos 2(φ − polarization), alpha included.

    Args:
        scenes: Every z must exceed its radius.
        u: k × ρ, (points,).
        far: Whether to take the far-field form of the scattered wave.

    Returns:
        An array (n, 2, points).
    """
    return _filled(scenes, u, far, parts=2)


def fields(scenes: Scenes, u: np.ndarray, far: bool) -> np.ndarray:
    """As `profiles`, but the real and imaginary parts of E₀, and those of E₂: (n, 4, points)."""
    return _filled(scenes, u, far, parts=4)


def _filled(scenes: Scenes, u: np.ndarray, far: bool, parts: int) -> np.ndarray:
    out = np.empty((len(scenes), parts, len(u)))
    if len(scenes):
        size, v, (a, b) = scenes.size, scenes.defocus, scenes.coefficients()
        n = np.arange(1, a.shape[1] + 1)
        weight = scenes.microscope.alpha[:, None] * ((-1j) ** (n % 4) * (2 * n + 1) / (n * (n + 1)))
        _fill(-1j * weight * a, -weight * b, size, v, np.ascontiguousarray(u, float), float(not far), out)
    return out


@compiled
def _fill(
    electric: np.ndarray,
    magnetic: np.ndarray,
    size: np.ndarray,
    heights: np.ndarray,
    u: np.ndarray,
    near: float,
    out: np.ndarray,
) -> None:
    """`lensless.scattered_field` and `lens.intensity_profiles` in one pass, or the first if `out` has 4 rows.

    The far field is the near field with 1 / kr set to zero inside the series, which `near` = 0 does.
    """
    state = np.empty((_ROWS, _BLOCK))
    for sphere, v in enumerate(heights):
        terms = mie.term_count(size[sphere])
        for start in range(0, len(u), _BLOCK):
            count = min(_BLOCK, len(u) - start)
            # ζ_n is held without its factor exp(−ikr), so it starts from ζ_(−1) = 1 and ζ_0 = i.
            state.fill(0.0)
            for i in range(count):
                inverse = 1 / np.sqrt(u[start + i] ** 2 + v * v)
                state[_COSINE, i], state[_INVERSE, i] = v * inverse, near * inverse
                state[_PI, i] = state[_ZETA_BEFORE, i] = state[_ZETA + 1, i] = 1.0

            for n in range(1, terms + 1):
                e, m, growth = electric[sphere, n - 1], magnetic[sphere, n - 1], (n + 1) / n
                for i in range(_BLOCK):
                    before, inverse = _get(state, _ZETA, i), state[_INVERSE, i]
                    zeta = _scaled(before, (2 * n - 1) * inverse) - _get(state, _ZETA_BEFORE, i)
                    slope = before - _scaled(zeta, n * inverse)
                    _put(state, _ZETA_BEFORE, i, before)
                    _put(state, _ZETA, i, zeta)

                    pi = state[_PI, i]
                    step = state[_COSINE, i] * pi - state[_PI_BEFORE, i]
                    tau = n * step - state[_PI_BEFORE, i]
                    state[_PI_BEFORE, i], state[_PI, i] = pi, state[_COSINE, i] * pi + growth * step

                    _add(state, _RADIAL, i, _scaled(e * zeta, n * (n + 1) * pi))
                    _add(state, _POLAR, i, _scaled(e * slope, tau) + _scaled(m * zeta, pi))
                    _add(state, _AZIMUTHAL, i, _scaled(e * slope, pi) + _scaled(m * zeta, tau))

            for i in range(count):
                cosine, distance = state[_COSINE, i], np.sqrt(u[start + i] ** 2 + v * v)
                parallel = _scaled(_get(state, _RADIAL, i), (1 - cosine * cosine) * state[_INVERSE, i])
                parallel += _scaled(_get(state, _POLAR, i), cosine)
                wave = _scaled(complex(np.cos(v - distance), np.sin(v - distance)), 0.5 / distance)
                even = 1 + wave * (parallel + _get(state, _AZIMUTHAL, i))
                twofold = wave * (parallel - _get(state, _AZIMUTHAL, i))
                if out.shape[1] == 4:
                    for part, value in enumerate((even.real - 1, even.imag, twofold.real, twofold.imag)):
                        out[sphere, part, start + i] = value
                    continue
                out[sphere, 0, start + i] = even.real**2 + even.imag**2 + twofold.real**2 + twofold.imag**2
                out[sphere, 1, start + i] = 2 * (even.real * twofold.real + even.imag * twofold.imag)


@compiled
def _get(state: np.ndarray, row: int, i: int) -> complex:
    return complex(state[row, i], state[row + 1, i])


@compiled
def _put(state: np.ndarray, row: int, i: int, value: complex) -> None:
    state[row, i], state[row + 1, i] = value.real, value.imag


@compiled
def _add(state: np.ndarray, row: int, i: int, value: complex) -> None:
    _put(state, row, i, _get(state, row, i) + value)


@compiled
def _scaled(value: complex, factor: float) -> complex:
    # Written as value * factor, this would be a full complex product.
    return complex(value.real * factor, value.imag * factor)
