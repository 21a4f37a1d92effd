"""The hologram of spheres, by the exact path."""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from scipy import fft, special

from bayeslens.errors import InputError, one_of
from bayeslens.model import chebyshev, checks, lens, lensless, sources, wavefront
from bayeslens.model.kernels import blurring
from bayeslens.model.kernels.raster import Raster
from bayeslens.model.microscope import Pupil, recorded, transfer
from bayeslens.model.optics import Optics
from bayeslens.model.parameters import MODELS
from bayeslens.model.sources import Source

_PIXELS_AT_ONCE = 2**14

Each = float | Sequence[float]  # one value for all spheres, or one for each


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
    blur: float = 0.0,
    coma_x: float = 0.0,
    coma_y: float = 0.0,
    astigmatism_0: float = 0.0,
    astigmatism_45: float = 0.0,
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
        blur: (kσ)², where σ is the sd of a Gaussian blur of the image and k the wavenumber in the medium.
            Below 0 it sharpens.
        coma_x: Adds the phase coma_x × sin³θ cos φ, with φ from +x toward +y; radians.
        coma_y: Adds the phase coma_y × sin³θ sin φ.
        astigmatism_0: Adds the phase astigmatism_0 × sin²θ cos 2φ.
        astigmatism_45: Adds the phase astigmatism_45 × sin²θ sin 2φ.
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
    asymmetries = checks.checked_terms(
        coma_x=coma_x, coma_y=coma_y, astigmatism_0=astigmatism_0, astigmatism_45=astigmatism_45
    )
    alpha, offset, blur = checks.checked_terms(alpha=alpha, offset=offset, blur=blur).values()

    spheres = []
    for sphere in checks.spheres(x=x, y=y, z=z, radius=radius, index=index, absorption=absorption):
        across, down = checks.pixel_offsets(optics, shape, sphere["x"], sphere["y"])
        v = checks.scaled_height(optics, sphere["z"])
        size, relative = checks.scaled_sphere(optics, sphere["radius"], sphere["index"], sphere["absorption"])
        core = checks.scaled_core(optics, sphere["radius"], core_radius, core_index, core_absorption)
        if model == "lens":
            pupil = Pupil.of(beta=checks.acceptance_angle(optics, beta), defocus=v, **terms)
            field, finest = partial(lens.scattered_field, pupil=pupil), chebyshev.WIDTH
        else:
            of_the_lens = terms | asymmetries | {"offset": offset, "blur": blur}
            _check_lensless(model, sphere["z"], sphere["radius"], beta, of_the_lens)
            # Just under a sphere, its field varies over distances as short as its height.
            field, finest = partial(lensless.scattered_field, v=v, far=model == "lensless-far"), v
        spheres.append(
            Source(
                partial(field, size=size, relative_index=relative, core=core),
                x=-across[0],
                y=-down[0],
                alpha=alpha,
                finest=finest,
            )
        )

    def intensity(across: np.ndarray, down: np.ndarray, spacing: np.ndarray) -> np.ndarray:
        if not any(asymmetries.values()):
            return _round_intensity(spheres, across, down, optics.twofold)
        band, terms = math.sin(pupil.rim[1]), np.array(list(asymmetries.values()))
        return wavefront.filtered_intensity(
            spheres, across, down, spacing=spacing, band=band, twofold=optics.twofold, terms=terms
        )

    grid = *Raster(optics, (0, 0), shape).offsets(0.0, 0.0), optics.wavenumber * optics.pixel_sides
    image = _blurred(intensity, blur, *grid) if blur else intensity(*grid)
    for row in image:  # in place, since the image may be large
        row[:] = recorded(row, offset)
    return image


def _check_lensless(model: str, z: float, radius: float, beta: float | None, terms: dict[str, float]) -> None:
    if z <= radius:
        raise InputError(
            f"The {model} model holds only for a sphere wholly above the focal plane, and z = {z:g} µm is "
            f"not above the radius, {radius:g} µm. Use the lens model, which holds at any z."
        )
    for name in ["beta"] * (beta is not None) + [name for name, value in terms.items() if value]:
        raise InputError(f"The {model} model has no {name}. Leave it out, or use the lens model.")


def _blurred(
    intensity: Callable[..., np.ndarray],
    blur: float,
    across: np.ndarray,
    down: np.ndarray,
    spacing: np.ndarray,
) -> np.ndarray:
    """Filtered on a grid that is fine enough to hold the intensity, and that fades out beyond the image."""
    strides = np.ceil(spacing * blurring.HIGHEST / math.pi).astype(int)
    steps, margin = spacing / strides, 5 * math.sqrt(abs(blur)) + 10 * blurring.TAPER
    places, tapers, squares, chosen = [], [], [], []
    for pixels, step, stride in zip((across, down), steps, strides, strict=True):
        beyond, within = math.ceil(margin / step), stride * len(pixels)
        places.append(own := pixels[0] + step * np.arange(-beyond, within + beyond))
        tapers.append(special.ndtr(np.minimum(own - own[0], own[-1] - own) / blurring.TAPER - 5))
        squares.append((2 * np.pi * fft.fftfreq(len(own), step)) ** 2)
        chosen.append(slice(beyond, beyond + within, stride))
    spectrum = fft.fft2((intensity(*places, steps) - 1) * tapers[0] * tapers[1][:, None])
    return (
        1 + fft.ifft2(spectrum * transfer(squares[0] + squares[1][:, None], blur)).real[chosen[1], chosen[0]]
    )


def _round_intensity(
    spheres: list[Source], across: np.ndarray, down: np.ndarray, twofold: complex
) -> np.ndarray:
    """Eq. 13 at every pixel, a few rows at a time so that only the image itself takes memory."""
    spheres = [each.interpolated(across, down) for each in spheres]
    image, step = np.empty((len(down), len(across))), _PIXELS_AT_ONCE // len(across)
    for start in range(0, len(down), step):
        even, cosines, sines = sources.summed(spheres, across, down[start : start + step]).reshape(3, -1)
        image[start : start + step] = lens.intensity(1 + even, cosines, sines, twofold).reshape(
            -1, len(across)
        )
    return image
