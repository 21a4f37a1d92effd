"""Places where a frame's fringes come to a focus: the candidates for spheres.

Propagating a hologram back to a sphere's height gathers its fringes into one spot, so a coarse scan in height
is nearly a matched filter. Lengths here are in wavelengths in the medium, which makes a spatial frequency
the sine of the angle at which the light was scattered.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import fft

from bayeslens.binning import ring_means
from bayeslens.images.finding.rings import QUIETEST

APERTURE = 0.5  # the largest sine that is refocused away from the focus
BAND = 0.95  # the largest sine that whitening keeps
REACH = 24.0  # the radius out to which fringes are gathered
HIGHEST = 330.0  # 110 µm for blue light in water
THRESHOLD = 20.0  # Gaussian noise passes it at two places in 10⁹
PEAKS_PER_PLANE = 200
BEYOND = REACH / 4  # how far past the frame's edge a sphere's centre may lie
MARGIN = 16  # pixels over which one edge of the frame is blended into the opposite one


class Peak(NamedTuple):
    """A focus, `power` times as bright as the noise, at |z| = `height`."""

    power: float
    column: float
    row: float
    height: float


def whiten(contrast: np.ndarray, valid: np.ndarray, pixel: float) -> np.ndarray:
    """Return the frame with a flat spectrum, so that speckle and shading weigh no more than fine noise."""
    shape = [fft.next_fast_len(side + MARGIN, real=True) for side in contrast.shape]
    spectrum = fft.rfft2(_periodic(contrast, shape))
    sine = _hypot(fft.fftfreq(shape[0], pixel), fft.rfftfreq(shape[1], pixel))
    inside = sine < BAND
    kept, sine = spectrum[inside], sine[inside]

    amplitude = np.abs(kept)
    _, middles, means = ring_means(np.sqrt(sine / BAND) * 16, sine, amplitude)
    floor = QUIETEST * math.sqrt(contrast.size)
    typical = np.interp(sine, middles, np.maximum(means, floor))
    if means.min() < floor:
        # Bands quieter than that are filled up with noise. Or the faint crease where the frame meets its
        # padding would be all that they hold, and would pass for a focus.
        lack = np.interp(sine, middles, np.sqrt(np.maximum(floor**2 - means**2, 0)))
        kept = kept + lack * np.exp(2j * math.pi * np.random.default_rng(0).random(len(kept)))
    taper = np.minimum((BAND - sine) / (BAND - APERTURE), 1)

    spectrum[:] = 0
    # Straight stray fringes are spikes in the spectrum, and are cut down to size.
    spectrum[inside] = kept * taper / np.maximum(typical, amplitude / 4)
    return fft.irfft2(spectrum, shape)[: contrast.shape[0], : contrast.shape[1]] * valid


def focal_peaks(white: np.ndarray, pixel: float) -> list[Peak]:
    """Return the foci of a whitened frame, brightest first. There is always one, if only of noise."""
    shape = [fft.next_fast_len(side + round(2 * BEYOND / pixel)) for side in white.shape]
    spectrum = fft.fft2(white, shape)
    peaks = []
    for height, aperture in _planes():
        field = _refocus(spectrum, pixel, height, aperture)
        steps = np.divide(shape, field.shape)
        # The padding is shared out between the opposite edges, since a focus may lie beyond either.
        spare = np.array(field.shape) - np.ceil(white.shape / steps).astype(int)
        top, left = spare // 2
        field = np.roll(field, (top, left), axis=(0, 1))
        frame = np.s_[top : top - spare[0] or None, left : left - spare[1] or None]
        # Near the focus, the two parts of the field hold very different shares of the noise.
        power = (_over_noise(field.real, frame) + _over_noise(field.imag, frame)) / 2
        for row, column in maxima(power, min(THRESHOLD, power.max())):
            down, across = _summit(power[:, column], row) - top, _summit(power[row], column) - left
            peaks.append(Peak(float(power[row, column]), across * steps[1], down * steps[0], height))
    return sorted(peaks, reverse=True)


def _periodic(image: np.ndarray, shape: list[int]) -> np.ndarray:
    """Pad to `shape` by fading the mirror image of each edge into that of the opposite edge.

    Zeros would leave a step wherever the edge cuts a pattern, and a whitened step outshines a sphere.
    """
    for side in shape:
        margin = side - len(image)
        fade = np.sin(np.linspace(0, math.pi / 2, margin, dtype=np.float32))[:, None] ** 2
        mirrored = np.pad(image, ((margin, margin), (0, 0)), mode="symmetric")
        image = np.vstack([image, (1 - fade) * mirrored[-margin:] + fade * mirrored[:margin]]).T
    return image


def _planes() -> Iterator[tuple[float, float]]:
    """Heights a depth of focus apart, each with its aperture. An intensity refocuses alike at z and -z."""
    yield 0.5, 0.8  # a faint sphere in the focus shows only at wide angles
    height = 3.0
    while height < HIGHEST:
        aperture = min(APERTURE, REACH / math.hypot(REACH, height))
        yield height, aperture
        height += min(1.2 / aperture**2, 40)


def _refocus(spectrum: np.ndarray, pixel: float, height: float, aperture: float) -> np.ndarray:
    """The field at `height`, on a grid only as fine as the aperture needs."""
    sides = [min(n, fft.next_fast_len(math.ceil(2.6 * aperture * pixel * n))) for n in spectrum.shape]
    rows, columns = (np.rint(fft.fftfreq(side) * side).astype(int) for side in sides)
    sine = _hypot(rows / (pixel * spectrum.shape[0]), columns / (pixel * spectrum.shape[1]))
    phase = np.float32(2 * math.pi * height) * np.sqrt(1 - np.minimum(sine, aperture) ** 2)
    field = spectrum[rows][:, columns]
    field *= (np.cos(phase) + 1j * np.sin(phase)) * (sine < aperture)
    return fft.ifft2(field, overwrite_x=True)


def _over_noise(values: np.ndarray, frame: tuple[slice, slice]) -> np.ndarray:
    """The squares of `values` in units of their robust variance within the `frame`."""
    squares = values**2
    sample = squares[frame][:: 1 + squares.shape[0] // 48, :: 1 + squares.shape[1] // 48]
    return squares * np.float32(0.455 / (np.median(sample) + 1e-20))  # the median of χ² with one degree


def maxima(power: np.ndarray, floor: float) -> np.ndarray:
    """(row, column) of the highest local maxima that reach `floor`."""
    rows, columns = np.divmod(np.flatnonzero(power >= floor), power.shape[1])
    padded = np.pad(power, 1)
    for down, across in np.ndindex(3, 3):
        highest = power[rows, columns] >= padded[rows + down, columns + across]
        rows, columns = rows[highest], columns[highest]
    return np.column_stack([rows, columns])[np.argsort(-power[rows, columns])[:PEAKS_PER_PLANE]]


def _summit(line: np.ndarray, at: int) -> float:
    """Where the parabola through a maximum and its two neighbours peaks."""
    if not 0 < at < line.size - 1:
        return float(at)
    before, top, after = line[at - 1 : at + 2].tolist()
    return at + (after - before) / (2 * (2 * top - before - after) + 1e-12)


def _hypot(down: np.ndarray, across: np.ndarray) -> np.ndarray:
    return np.sqrt(down.astype(np.float32)[:, None] ** 2 + across.astype(np.float32) ** 2)
