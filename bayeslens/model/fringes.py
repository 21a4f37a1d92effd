"""Where the lensless model can be trusted: the test on the fourth fringe in Fig. 5 of Leahy et al. (2020)."""

import math

import numpy as np

from bayeslens.errors import InputError
from bayeslens.model import checks, lens, lensless
from bayeslens.model.microscope import Pupil
from bayeslens.model.optics import Optics

_TOLERANCE = 0.02
_STEP = 1.02  # between the heights tried


def lensless_height(
    optics: Optics, *, radius: float, index: float, beta: float | None = None, absorption: float = 0.0
) -> float:
    """The least height, µm, above which the lensless model puts the fourth fringe within 2% of its place.

    Its place is where the lens model has it. Below this height, a lensless fit gives a biased z. The
    arguments are those of `simulate`. The search comes down from far above in steps of 2%, and can step over
    a narrower band of disagreement. It returns the radius if the models agree all the way down.
    """
    checks.check_optics(optics)
    size, relative_index = checks.scaled_sphere(optics, radius, index, absorption)
    beta = checks.acceptance_angle(optics, beta)

    def agrees(v: float) -> bool:
        return fourth_fringe_error(v=v, size=size, relative_index=relative_index, beta=beta) <= _TOLERANCE

    # The error is not monotonic in height, so come down from far above to the first disagreement.
    ceiling = (200 + 10 * size) / beta**2
    high = next((v for v in ceiling * np.array([1, 1.5, 2]) if agrees(v)), None)
    if high is None or abs(relative_index - 1) < 1e-6:
        raise InputError(
            f"A sphere of radius {radius:g} µm and index {index:g} makes no fringes to compare in a medium "
            f"of index {optics.medium_index:g}."
        )
    while (low := max(high / _STEP, size)) < high and agrees(low):
        high = low
    while high - low > 1e-4 * high:
        middle = (low + high) / 2
        low, high = (low, middle) if agrees(middle) else (middle, high)
    return float(high / optics.wavenumber)


def fourth_fringe_error(*, v: float, size: float, relative_index: complex, beta: float) -> float:
    """The relative error of the lensless model's fourth fringe at v = kz; infinite if there is none.

    It is compared with the nearest fringe of the lens model. Counting to four there as well would skip a
    whole fringe whenever a ripple at the centre grazes H = 1 in only one of the models.
    """
    six_waves = 12 * math.pi
    reach = size + math.sqrt(six_waves * (2 * v + six_waves))
    u = np.linspace(0, reach, 400 + int(size))
    without = fringes(
        u, lensless.scattered_field(u, v=v, size=size, relative_index=relative_index, far=False)
    )
    pupil = Pupil.of(beta=beta, defocus=v)
    through = fringes(u, lens.scattered_field(u, pupil, size=size, relative_index=relative_index))
    return float(abs(without[3] / through - 1).min(initial=math.inf)) if len(without) >= 4 else math.inf


def fringes(u: np.ndarray, field: np.ndarray) -> np.ndarray:
    """The values of u at which the hologram of `field` rises through 1, along the polarization."""
    mean, twofold = lens.intensity_profiles(field, 1.0)
    contrast = mean + twofold - 1
    last_dark = np.flatnonzero((contrast[:-1] < 0) & (contrast[1:] >= 0))
    slope = np.diff(contrast) / np.diff(u)
    return u[last_dark] - contrast[last_dark] / slope[last_dark]
