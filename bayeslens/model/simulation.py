"""The hologram of spheres, by the exact path."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from bayeslens.errors import InputError, one_of
from bayeslens.model import chebyshev, checks, lens, lensless
from bayeslens.model.microscope import Pupil, recorded
from bayeslens.model.optics import Optics
from bayeslens.model.parameters import MODELS

_PIXELS_AT_ONCE = 2**14

Each = float | Sequence[float]  # one value for all spheres, or one for each
_Source = tuple[
    chebyshev.RadialFields, np.ndarray, np.ndarray
]  # a field, and k × each column's and row's offset


def simulate(
    optics: Optics,
    shape: tuple[int, int],
    *,
    x: Each,
    y: Each,
    z: Each,
    radius: Each,
    index: Each,
    alpha: float = 1.0,
    beta: float | None = None,
    aberration: float = 0.0,
    absorption: Each = 0.0,
    secondary_aberration: float = 0.0,
    phase: float = 0.0,
    apodization: float = 0.0,
    offset: float = 0.0,
    soft_edge: float = 0.0,
    core_radius: float | None = None,
    core_index: float | None = None,
    core_absorption: float = 0.0,
    model: str = "lens",
) -> np.ndarray:
    """The hologram of a sphere, free of noise and normalised so that the illumination alone gives 1.

    Lists for any of `x`, `y`, `z`, `radius`, `index` and `absorption` make several spheres, whose fields are
    added. Light that one scatters onto another is left out.

    Args:
        optics: The microscope.
        shape: (rows, columns), each at most 8,192.
        x: Column × pixel size, µm. The sphere may lie outside the image.
        y: Row × pixel size, µm.
        z: Height of the sphere's centre above the focal plane, away from the lens, µm.
        radius: µm.
        index: The real part of the sphere's refractive index.
        alpha: The factor that rescales the scattered field.
        beta: The half-angle that the lens accepts, radians. By default it is the angle of
            `optics.numerical_aperture`, or 0.8 if that is unknown.
        aberration: Adds the phase aberration × t² on the pupil, where t = 1 − cos θ; radians.
        absorption: The imaginary part of the sphere's refractive index.
        secondary_aberration: Adds the phase secondary_aberration × t³, radians.
        phase: Adds a phase that is the same across the pupil, radians.
        apodization: Multiplies the pupil by exp(−apodization × t).
        offset: The camera records offset + (1 − offset) × the intensity.
        soft_edge: The aperture fades between beta less this and beta plus this, radians.
        core_radius: With `core_index`, it makes a coated sphere, whose shell has `radius`, `index` and
            `absorption`. µm.
        core_index: The real part of the core's refractive index.
        core_absorption: Its imaginary part.
        model: "lens", "lensless" or "lensless-far". The last two have no beta and none of the microscope's
            terms, and need z > radius.

    Returns:
        A float64 array of `shape`.
    """
    one_of("model", model, MODELS)
    checks.check_optics(optics)
    terms = checks.checked_terms(
        aberration=aberration,
        secondary_aberration=secondary_aberration,
        phase=phase,
        apodization=apodization,
        soft_edge=soft_edge,
    )
    alpha, offset = checks.checked_terms(alpha=alpha, offset=offset).values()

    sources = []
    for sphere in checks.spheres(x=x, y=y, z=z, radius=radius, index=index, absorption=absorption):
        across, down = checks.pixel_offsets(optics, shape, sphere["x"], sphere["y"])
        v = checks.scaled_height(optics, sphere["z"])
        size, relative = checks.scaled_sphere(optics, sphere["radius"], sphere["index"], sphere["absorption"])
        core = checks.scaled_core(optics, sphere["radius"], core_radius, core_index, core_absorption)
        if model == "lens":
            pupil = Pupil.of(beta=checks.acceptance_angle(optics, beta), defocus=v, **terms)
            field, finest = partial(lens.scattered_field, pupil=pupil), chebyshev.WIDTH
        else:
            _check_lensless(model, sphere["z"], sphere["radius"], beta, terms | {"offset": offset})
            # Just under a sphere, its field varies over distances as short as its height.
            field, finest = partial(lensless.scattered_field, v=v, far=model == "lensless-far"), v
        interpolated = chebyshev.interpolate(
            partial(field, size=size, relative_index=relative, core=core),
            math.hypot(abs(across).min(), abs(down).min()),
            math.hypot(abs(across).max(), abs(down).max()),
            finest=finest,
        )
        sources.append((interpolated, across, down))
    return _render(sources, alpha, offset, optics.twofold)


def _check_lensless(model: str, z: float, radius: float, beta: float | None, terms: dict[str, float]) -> None:
    if z <= radius:
        raise InputError(
            f"The {model} model holds only for a sphere wholly above the focal plane, and z = {z:g} µm is "
            f"not above the radius, {radius:g} µm. Use the lens model, which holds at any z."
        )
    for name in ["beta"] * (beta is not None) + [name for name, value in terms.items() if value]:
        raise InputError(f"The {model} model has no {name}. Leave it out, or use the lens model.")


def _render(sources: list[_Source], alpha: float, offset: float, twofold: complex) -> np.ndarray:
    """Eq. 13 at every pixel, a few rows at a time so that only the image itself takes memory."""
    image = np.empty((len(sources[0][2]), len(sources[0][1])))
    step = _PIXELS_AT_ONCE // image.shape[1]
    for start in range(0, len(image), step):
        rows = image[start : start + step]
        even, cosines, sines = np.zeros((3, rows.size), complex)
        for field, across, down in sources:
            place = (across + 1j * down[start : start + step, None]).ravel()
            (plain, lobed), turn = alpha * field(abs(place)), np.exp(2j * np.angle(place))
            even, cosines, sines = even + plain, cosines + lobed * turn.real, sines + lobed * turn.imag
        rows[:] = recorded(lens.intensity(1 + even, cosines, sines, twofold), offset).reshape(rows.shape)
    return image
