"""The lens model for a batch of spheres at once: Eqs. 9, 10 and 13 as matrix products.

The quadrature's nodes in θ are fixed, and only its weights know where the pupil ends. So J0(u sin θ),
J2(u sin θ) and Mie's angular functions depend on no parameter, and are computed once.
`bayeslens.model.lens` is the plain version that this one is tested against.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre

from bayeslens.model import mie
from bayeslens.model.kernels import panels
from bayeslens.model.kernels.hankel import Hankel
from bayeslens.model.kernels.keeping import kept
from bayeslens.model.microscope import Pupil, aplanatic, fading
from bayeslens.model.scene import Scenes
from bayeslens.runtime.compiling import compiled

ORDER = 32  # nodes in a panel of θ
BATCH = 64  # scenes whose waves stay in the cache
PHASE = 46.0  # the most radians that the integrand may turn through in one such panel

_POINTS, _WEIGHTS = legendre.leggauss(ORDER)
# From the Legendre moments of any weight over a panel, to the nodes' weights that integrate under it.
_FROM_MOMENTS = np.linalg.inv(legendre.legvander(_POINTS, ORDER - 1))
_RIM_POINTS, _RIM_WEIGHTS = legendre.leggauss(ORDER // 2 + 4)  # exact for the moments of a cubic

# Scenes share a quadrature when their defocus, aberration and size round up to the same steps.
_DEFOCUS_STEPS = 64.0 * 1.35 ** np.arange(40)
_ABERRATION_STEPS = np.array([0.0, 700.0, 1500.0, 3000.0, 6000.0])  # of the exponent's slope at t = 1
_SIZE_STEPS = 24.0 * 2.0 ** np.arange(10)
_STEPS = (len(_DEFOCUS_STEPS), len(_ABERRATION_STEPS), len(_SIZE_STEPS))


@dataclass(frozen=True, eq=False)
class _Quadrature:
    edges: np.ndarray  # of the panels of θ
    theta: np.ndarray
    angular: dict[type, np.ndarray]  # by precision, (2, terms, θ): π ± τ, times the pupil's fixed part
    hankel: Hankel

    @property
    def nbytes(self) -> int:
        return sum(each.nbytes for each in self.angular.values())


def profiles(scenes: Scenes, count: int, precision: type = np.float64) -> np.ndarray:
    """The profiles (n, count, 2, NODES) on the first `count` panels.

    `precision` is that of the products. float32 is twice as fast, and rough at 1e-7 of the intensity.
    """
    result = np.empty((len(scenes), count, 2, panels.NODES))
    for rows, integrals in _batches(scenes, count, precision):
        at_nodes = integrals.reshape(-1, panels.FIELD_NODES) @ panels.FROM_FIELD.astype(precision)
        _intensities(at_nodes.reshape(2, 2 * len(rows), -1), scenes.microscope.alpha[rows], rows, result)
    return result


def fields(scenes: Scenes, count: int, precision: type = np.float64) -> np.ndarray:
    """Eq. 8 times alpha, (n, count, 4, FIELD_NODES): the real and imaginary parts of E₀, and those of E₂."""
    result: np.ndarray = np.empty((len(scenes), count, 2, 2, panels.FIELD_NODES), precision)
    for rows, integrals in _batches(scenes, count, precision):
        result[rows] = integrals.reshape(2, len(rows), 2, count, -1).transpose(1, 3, 0, 2, 4)
    result *= (-scenes.microscope.alpha / 2).astype(precision).reshape(-1, 1, 1, 1, 1)
    return result.reshape(len(scenes), count, 4, -1)


def _batches(scenes: Scenes, count: int, precision: type) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Some rows of `scenes` at a time, with their `_integrals`."""
    pupil = scenes.pupil()
    kinds = kinds_of(pupil, scenes.size)
    order = _by_likeness(pupil, kinds)
    for kind in set(kinds.tolist()):
        quadrature = quadrature_of(kind, count)
        alike = order[kinds[order] == kind]
        for start in range(0, len(alike), BATCH):
            rows = alike[start : start + BATCH]
            yield rows, _integrals(scenes[rows], pupil[rows], quadrature, precision)


def order_of(scenes: Scenes) -> np.ndarray:
    """Their rows, with those that are quickest to compute together next to each other."""
    pupil = scenes.pupil()
    return _by_likeness(pupil, kinds_of(pupil, scenes.size))


def _by_likeness(pupil: Pupil, kinds: np.ndarray) -> np.ndarray:
    """Scenes of like β waste few nodes beyond it."""
    return np.lexsort((pupil.rim[1], kinds))


def kinds_of(pupil: Pupil, size: np.ndarray) -> np.ndarray:
    """A number for each scene, the same for those that share a quadrature."""
    defocus = pupil.steepest(0.0)
    steps = (
        _DEFOCUS_STEPS.searchsorted(defocus),
        _ABERRATION_STEPS.searchsorted(pupil.steepest(1.0) - defocus),
        _SIZE_STEPS.searchsorted(size),
    )
    return np.ravel_multi_index(steps, _STEPS)


def _integrals(scenes: Scenes, pupil: Pupil, quadrature: _Quadrature, precision: type) -> np.ndarray:
    """Eqs. 9 and 10, as an array (2, 2 n, u): I0 and I2, with each scene's real row above its imaginary."""
    series: np.ndarray = _sum_and_difference(*scenes.coefficients()).astype(precision, copy=False)
    used = ORDER * int(quadrature.edges.searchsorted(pupil.rim[1].max()))
    waves = series @ quadrature.angular[precision][:, : series.shape[2], :used]
    _weigh(waves, pupil.beta, pupil.soft_edge, pupil.exponent, quadrature.edges, quadrature.theta)
    return quadrature.hankel(waves)


@kept(150e6)
def quadrature_of(kind: int, count: int) -> _Quadrature:
    """Panels of θ that are fine enough for scenes of this kind, out to `count` panels of u."""
    defocus_step, aberration_step, size_step = np.unravel_index(kind, _STEPS)
    reach = count * panels.WIDTH
    terms = mie.term_count(_SIZE_STEPS[size_step])

    def fastest(low: float, high: float) -> float:
        """The most radians that the integrand turns through per radian of θ, from `low` to `high`."""
        defocus = _DEFOCUS_STEPS[defocus_step] + _ABERRATION_STEPS[aberration_step] * (
            1 - math.cos(min(high, 2))
        )
        theta = min(max(math.atan2(defocus, reach), low), high)
        return reach * math.cos(theta) + defocus * math.sin(theta) + _SIZE_STEPS[size_step] + 8

    edges = [0.0]
    while (gap := math.pi / 2 - edges[-1]) > 1e-5:
        start = edges[-1]
        width = PHASE / fastest(start, start + PHASE / fastest(start, start))
        edges.append(start + min(width, 0.92 * gap))  # shrinking toward π/2, where sqrt(cos θ) is singular
    edges[-1] = math.pi / 2

    bounds = np.array(edges)
    theta = (bounds[:-1, None] + np.diff(bounds)[:, None] * (_POINTS + 1) / 2).ravel()
    pi, tau = mie.angular_functions(theta, terms)
    angular = np.stack([pi + tau, pi - tau]) * aplanatic(theta)
    both: dict[type, np.ndarray] = {
        kind: angular.astype(kind, copy=False) for kind in (np.float32, np.float64)
    }
    return _Quadrature(bounds, theta, both, Hankel(theta, count))


@compiled
def _sum_and_difference(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """S⊥ ± S∥ is the sum over n of (a ± b)(π ± τ). This lays out a ± b as real rows, (2, 2 n, terms)."""
    series = np.empty((2, 2 * len(a), a.shape[1]))
    for sphere in range(len(a)):
        for n in range(a.shape[1]):
            plus, minus = a[sphere, n] + b[sphere, n], a[sphere, n] - b[sphere, n]
            series[0, 2 * sphere, n], series[0, 2 * sphere + 1, n] = plus.real, plus.imag
            series[1, 2 * sphere, n], series[1, 2 * sphere + 1, n] = minus.real, minus.imag
    return series


@compiled
def _weigh(
    waves: np.ndarray,
    betas: np.ndarray,
    soft_edges: np.ndarray,
    exponents: np.ndarray,
    edges: np.ndarray,
    theta: np.ndarray,
) -> None:
    """Multiply each scene's waves, in place, by its wavefront and by the weights that integrate up to β."""
    used = waves.shape[2]
    sag, whole = np.empty(used), np.empty(used)
    for j in range(used):
        sag[j] = 1 - math.cos(theta[j])
        whole[j] = _WEIGHTS[j % ORDER] * (edges[j // ORDER + 1] - edges[j // ORDER]) / 2
    weights, real, imaginary = np.empty(used), np.empty(used), np.empty(used)
    work = np.empty((3, 2 * len(_RIM_POINTS)))

    for sphere, beta in enumerate(betas):
        soft = soft_edges[sphere]
        for panel in range(used // ORDER):
            low, high, own = edges[panel], edges[panel + 1], weights[panel * ORDER : (panel + 1) * ORDER]
            for j in range(ORDER):  # numba takes two seconds to compile a copy of one slice to another
                own[j] = whole[panel * ORDER + j] if high <= beta - soft else 0.0
            if high > beta - soft and low < beta + soft:
                _rim_weights(own, low, high, beta, soft, work)

        real.fill(0.0)
        imaginary.fill(0.0)
        for coefficient in exponents[sphere, ::-1]:  # Horner's rule
            for j in range(used):
                real[j] = real[j] * sag[j] + coefficient.real
                imaginary[j] = imaginary[j] * sag[j] + coefficient.imag
        for j in range(used):
            modulus, (cosine, sine) = weights[j] * exp(real[j]), cos_sin(imaginary[j])
            real[j], imaginary[j] = modulus * cosine, modulus * sine
        for integral in range(2):
            re, im = waves[integral, 2 * sphere], waves[integral, 2 * sphere + 1]
            for j in range(used):
                re[j], im[j] = re[j] * real[j] - im[j] * imaginary[j], re[j] * imaginary[j] + im[j] * real[j]


@compiled
def _rim_weights(
    weights: np.ndarray, low: float, high: float, beta: float, soft: float, work: np.ndarray
) -> None:
    """Add the weights of a panel that the rim cuts: its open part, then the part that fades."""
    place, before, polynomial = work[0], work[1], work[2]
    ends = (low, max(low, beta - soft), min(high, beta + soft))
    for part in range(2):
        half = (ends[part + 1] - ends[part]) / 2
        for i in range(len(_RIM_POINTS)):
            theta, j = ends[part] + half * (_RIM_POINTS[i] + 1), part * len(_RIM_POINTS) + i
            place[j], before[j] = 2 * (theta - low) / (high - low) - 1, 0.0
            polynomial[j] = half * _RIM_WEIGHTS[i] * (fading(theta, beta, soft) if part and half > 0 else 1.0)
    for degree in range(ORDER):
        moment, rise, fall = 0.0, (2 * degree + 1) / (degree + 1), degree / (degree + 1)
        for j in range(len(place)):
            moment += polynomial[j]
            before[j], polynomial[j] = polynomial[j], rise * place[j] * polynomial[j] - fall * before[j]
        for j in range(ORDER):
            weights[j] += moment * _FROM_MOMENTS[degree, j]


@compiled
def exp(power: float) -> float:
    """To 1e-10, for a power from −200 to 10. Like `cos_sin`, it has no branch."""
    x, value = power / 256, 1.0
    for n in (6, 5, 4, 3, 2, 1):
        value = 1 + value * x * (1 / n)
    for _ in range(8):
        value *= value
    return value


@compiled
def cos_sin(angle: float) -> tuple[float, float]:
    """To 1e-10. Unlike the C library's it has no branch, so a loop over it uses vector instructions."""
    x = (angle - 2 * math.pi * np.rint(angle / (2 * math.pi))) / 4
    square = x * x
    cosine = sine = 1.0
    for n in (12, 10, 8, 6, 4, 2):
        cosine = 1 - cosine * square * (1 / (n * (n - 1)))
        sine = 1 - sine * square * (1 / (n * (n + 1)))
    sine *= x
    cosine, sine = cosine * cosine - sine * sine, 2 * cosine * sine
    return cosine * cosine - sine * sine, 2 * cosine * sine


@compiled
def _intensities(integrals: np.ndarray, alpha: np.ndarray, rows: np.ndarray, result: np.ndarray) -> None:
    """Eq. 13. Its two terms in |I2|² sum to one without φ, which leaves A + B cos 2φ."""
    for sphere in range(len(rows)):
        half = alpha[sphere] / 2
        re0, im0 = integrals[0, 2 * sphere], integrals[0, 2 * sphere + 1]
        re2, im2 = integrals[1, 2 * sphere], integrals[1, 2 * sphere + 1]
        for panel in range(result.shape[1]):
            profile = result[rows[sphere], panel]
            for node in range(panels.NODES):
                j = np.uint64(panel * panels.NODES + node)
                real, imaginary = 1 - half * re0[j], half * im0[j]
                profile[0, node] = real**2 + imaginary**2 + half**2 * (re2[j] ** 2 + im2[j] ** 2)
                profile[1, node] = 2 * half * (imaginary * im2[j] - real * re2[j])
