"""A pupil that is not round: coma and astigmatism, by the angular spectrum method.

With q = sin θ, and φ from +x toward +y, the integrand over the pupil is multiplied by

    W = exp(i [q³ (coma_x cos φ + coma_y sin φ) + q² (astigmatism_0 cos 2φ + astigmatism_45 sin 2φ)])

The field on the camera is the pupil's Fourier transform. So it is the round lens's field, filtered by W: one
FFT there and one back. That field has no wave beyond q = sin β, where W is therefore free to fade to 0. The
filter then reaches only a short way, and a margin of that width round the window makes the result exact.

`simulate` uses `filtered_intensity`. A fit uses `AberratedHologram`:

    hologram = AberratedHologram(raster, scene)  # the work that does not depend on c
    image = hologram.image(c)  # (pixels,)
    image, derivatives = hologram.linearised(c)  # (pixels,) and (6, pixels)

A beam that is tilted by τ sees a round pupil off its centre. That moves the pattern by z tan τ, which no
hologram can tell from x and y, and turns defocus and spherical aberration into coma. So it needs no term of
its own. At 3°, with x and y free, the four terms take up about 95% of the power that a round lens leaves, and
z, radius and index come out within 0.6%, 0.3% and 0.001. A slope of the pupil's amplitude takes up almost
none of the rest, and a slope of its phase is only a shift.

Lengths are in units of 1 / k.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft, special

from bayeslens.model import lens, sources
from bayeslens.model.kernels.raster import Raster
from bayeslens.model.microscope import recorded
from bayeslens.model.scene import Scenes
from bayeslens.model.sources import Source
from bayeslens.runtime.threads import shared

# The range of q over which W fades. It is as wide as the pixels can sample, which narrows the margin.
_WIDEST_FADE, _NARROWEST_FADE = 0.8, 0.3
# The fade is an error function. It and the filter are cut off at so many of their standard deviations.
_CUTS = {np.complex128: 6.5, np.complex64: 4.0}  # errors of about 1e-10 and 1e-5
_TILE = 1024  # points a side that `filtered_intensity` transforms at once, before the margin


def filtered_intensity(
    spheres: Sequence[Source],
    across: np.ndarray,
    down: np.ndarray,
    *,
    spacing: np.ndarray,
    band: float,
    twofold: complex,
    terms: np.ndarray,
) -> np.ndarray:
    """Eq. 13 of the paper at the columns `across` and the rows `down`, under the four `terms`.

    Args:
        spacing: A pixel's width and height.
        band: The largest sin θ that the lens passes.
        twofold: `Optics.twofold`.
    """
    image = np.empty((len(down), len(across)))
    width, height = (max(1, _TILE // _points_a_pixel(each, band)) for each in spacing)
    for top in range(0, len(down), height):
        for left in range(0, len(across), width):
            rows, columns = np.s_[top : top + height], np.s_[left : left + width]
            grid = _Grid(across[columns], down[rows], spacing, band, terms, np.complex128)
            fields = grid.at_pixels(grid.spectrum(spheres, twofold), grid.filters(terms, derivatives=False))
            image[rows, columns] = _intensity(fields[0])
    return image


class AberratedHologram:
    """One scene's hologram on a window, as a function of c: the four terms, in the order of `ASYMMETRIES`.

    The scene is of the lens model, with any number of spheres. Images are flat, as the kernel's are, and are
    good to 1e-5 of the fringes' height.
    """

    def __init__(self, raster: Raster, scene: Scenes) -> None:
        spheres, self._twofold = scene.blur_as_apodization().apart(), raster.optics.twofold
        zoom, wavenumber = float(spheres.zoom[0]), raster.optics.wavenumber
        self._across, self._down = (zoom * offsets for offsets in raster.offsets(0.0, 0.0))
        self._spacing = zoom * wavenumber * raster.optics.pixel_sides
        self._band = math.sin(spheres.pupil().rim[1][0])
        self._offset = float(spheres.microscope.offset[0])
        self._spheres = [_source(spheres[row]) for row in range(len(spheres))]
        self._prepare(np.zeros(4))

    def image(self, terms: ArrayLike) -> np.ndarray:
        """The window's pixels, (pixels,). Three more `terms` may follow, by which kx, ky and kz are moved."""
        (field,) = self._fields(np.asarray(terms, float), derivatives=False)
        return recorded(_intensity(field), self._offset).ravel()

    def linearised(self, terms: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """The image, and its derivative by each term and then by kx and ky, (6, pixels)."""
        fields = self._fields(np.asarray(terms, float), derivatives=True)
        image = recorded(_intensity(fields[0]), self._offset)
        changes = 2 * ((fields[0].conj() * fields[1:]).real.sum(axis=1) + fields[1:, 0].real)
        return image.ravel(), (1 - self._offset) * changes.reshape(len(changes), -1).astype(float)

    def _fields(self, terms: np.ndarray, *, derivatives: bool) -> np.ndarray:
        if not self._grid.holds(terms):
            self._prepare(terms)
        return self._grid.at_pixels(self._spectrum, self._grid.filters(terms, derivatives=derivatives))

    def _prepare(self, terms: np.ndarray) -> None:
        """Make the margin wide enough for `terms` and for any real lens, so that a fit need not come back."""
        roomy = np.maximum(2 * abs(terms[:4]), [6.0, 6.0, 1.5, 1.5])
        self._grid = _Grid(self._across, self._down, self._spacing, self._band, roomy, np.complex64)
        self._spectrum = self._grid.spectrum(self._spheres, self._twofold)


def _source(sphere: Scenes) -> Source:
    """The round lens's field of a scene of one sphere."""
    own, microscope = sphere.sphere, sphere.microscope
    wavenumber, medium = microscope.wavenumber.item(), microscope.medium_index.item()
    core = wavenumber * own.core_radius.item(), (own.core_index + 1j * own.core_absorption).item() / medium
    field = partial(
        lens.scattered_field,
        pupil=sphere.pupil()[np.array(0)],
        size=sphere.size.item(),
        relative_index=(own.index + 1j * own.absorption).item() / medium,
        core=core if own.coated else None,
    )
    return Source(field, wavenumber * own.x.item(), wavenumber * own.y.item(), microscope.alpha.item())


def _intensity(field: np.ndarray) -> np.ndarray:
    """From the scattered field's components, of which the first lies along the beam's."""
    return 1 + (2 * field[0].real + (field.real**2 + field.imag**2).sum(axis=0)).astype(float)


def _points_a_pixel(spacing: float, band: float) -> int:
    """How many it takes to sample the field, with room for W to fade."""
    return math.ceil(spacing * (band + _NARROWEST_FADE) / math.pi)


@dataclass(frozen=True)
class _Axis:
    """The points, `step` apart, at which the field is sampled along a row or a column of `pixels`."""

    pixels: np.ndarray
    step: float
    stride: int  # points to a pixel; 0 if the pixels are so fine that the points are farther apart
    margin: int  # points beyond either end

    @property
    def places(self) -> np.ndarray:
        within = math.ceil((self.pixels[-1] - self.pixels[0]) / self.step) + 1
        count = fft.next_fast_len(within + 2 * self.margin, real=True)
        return self.pixels[0] + self.step * (np.arange(count) - self.margin)

    @property
    def frequencies(self) -> np.ndarray:
        return 2 * np.pi * fft.fftfreq(len(self.places), self.step)

    def at_pixels(self, spectrum: np.ndarray, axis: int) -> np.ndarray:
        """The inverse transform along the last `axis`, −1, or along the one before it, −2."""
        if self.stride:
            chosen = slice(self.margin, self.margin + self.stride * len(self.pixels), self.stride)
            return fft.ifft(spectrum, axis=axis, overwrite_x=True)[..., chosen, *[slice(None)] * (-1 - axis)]
        waves = self._waves.astype(spectrum.dtype)
        return spectrum @ waves.T if axis == -1 else waves @ spectrum

    @cached_property
    def _waves(self) -> np.ndarray:
        return np.exp(1j * np.outer(self.pixels - self.places[0], self.frequencies)) / len(self.places)


class _Grid:
    """The window and its margin, for terms no larger than `largest`, and the plane of q that goes with it."""

    def __init__(
        self,
        across: np.ndarray,
        down: np.ndarray,
        spacing: np.ndarray,
        band: float,
        largest: np.ndarray,
        precision: type[np.complexfloating],
    ) -> None:
        coarsest = math.pi / (band + _WIDEST_FADE)
        strides = [0 if 2 * each < coarsest else _points_a_pixel(each, band) for each in spacing]
        steps = [each / stride if stride else coarsest for each, stride in zip(spacing, strides, strict=True)]
        fade, cut = min(_WIDEST_FADE, math.pi / max(steps) - band), _CUTS[precision]
        self._edge, self._precision = band + fade, precision
        self._spread = self._deflection(largest)
        reach = self._spread + 2 * cut**2 / fade
        self._across, self._down = (
            _Axis(pixels, step, stride, math.ceil(reach / step))
            for pixels, step, stride in zip((across, down), steps, strides, strict=True)
        )

        real = np.finfo(precision).dtype
        x, y = self._across.frequencies.astype(real), self._down.frequencies.astype(real)[:, None]
        square = x**2 + y**2
        # Of each term's phase, and of a shift's along x, y and z.
        sag = 1 - np.sqrt((1 - square).clip(0))
        shapes = square * x, square * y, x**2 - y**2, 2 * x * y, -x, -y, sag
        self._shapes = np.array(np.broadcast_arrays(*shapes))
        self._fade = special.ndtr((band + fade / 2 - np.sqrt(square)) * (2 * cut / fade)).astype(real)

    def _deflection(self, terms: np.ndarray) -> float:
        """The farthest that the terms move a ray: the steepest slope of their phase."""
        return 3 * math.hypot(*terms[:2]) * self._edge**2 + 2 * math.hypot(*terms[2:4]) * self._edge

    def holds(self, terms: np.ndarray) -> bool:
        return self._deflection(terms) <= self._spread

    def spectrum(self, spheres: Sequence[Source], twofold: complex) -> np.ndarray:
        """That of the round lens's field, in parts whose intensities add: (components, rows, columns)."""
        across, down = self._across.places, self._down.places
        even, cosines, sines = sources.summed(
            [each.interpolated(across, down) for each in spheres], across, down
        )
        if twofold:
            along = even + cosines * twofold.real + sines * twofold.imag
            components = [along, sines * twofold.real - cosines * twofold.imag]
        else:  # the mean of two polarizations, in which the products of the beam with E₂ cancel
            components = [even, cosines, sines]
        return fft.fft2(np.array(components, self._precision), overwrite_x=True)

    def filters(self, terms: np.ndarray, *, derivatives: bool) -> np.ndarray:
        """W, and then perhaps its derivative by each term and by a shift: (1 or 7, rows, columns)."""
        phase = np.tensordot(terms.astype(self._shapes.dtype), self._shapes[: len(terms)], 1)
        faded: np.ndarray = np.empty(phase.shape, self._precision)
        faded.real, faded.imag = self._fade * np.cos(phase), self._fade * np.sin(phase)
        return np.concatenate([[faded], (1j * faded) * self._shapes[:6]]) if derivatives else faded[None]

    def at_pixels(self, spectrum: np.ndarray, filters: np.ndarray) -> np.ndarray:
        """The field through each of the `filters`: (filters, components, rows, columns)."""

        def through(each: np.ndarray) -> np.ndarray:
            return self._across.at_pixels(self._down.at_pixels(spectrum * each, -2), -1)

        return np.array(shared(through, filters))
