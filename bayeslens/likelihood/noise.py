"""The camera's noise: white, or growing with the intensity and correlated between pixels.

Correlated noise is stationary once each pixel is divided by its own sd, and is described by its power
spectrum, as in Whittle (1954). The spectrum is that of the cosine transform, which unlike the Fourier
transform does not join the window's opposite edges.
"""

import dataclasses
from dataclasses import dataclass

import numpy as np
from scipy import fft

from bayeslens.likelihood.pixels import QUIETEST, Pixels
from bayeslens.likelihood.rings import centred, rings_of

# A pixel's variance is (1 − growth) + growth × H². The last of these trusts a dark fringe 3.5 times as much
# as the background; more would let the model's own errors in the darkest pixels steer the fit.
GROWTHS = np.linspace(0.0, 0.92, 24)
FEWEST_CELLS = 24  # of the transform in a band of the spectrum, which fix its power to a third
BAND_RATIO = 1.15  # between a band's frequencies, once it holds enough cells
PRIOR_CELLS = 2.0  # a band is drawn toward the mean power as if by so many more cells
TRIALS = 4  # images of white noise that show how much of each band the rings take


@dataclass(frozen=True, kw_only=True, eq=False)
class Spectrum:
    """What a hologram shows of its noise.

    Attributes:
        centre: Of its rings, (x, y), or those of several spheres, (spheres, 2).
        growth: Of the noise with the intensity.
        variance: The mean in a pixel of weight 1.
        frequencies: In cycles a pixel, rising.
        powers: At each, where white noise of that variance would have 1.
        shift: The size of the model's error that has one lobe, or NaN until a `Density` has learned it.
    """

    centre: np.ndarray
    growth: float
    variance: float
    frequencies: np.ndarray
    powers: np.ndarray
    shift: float = np.nan

    @property
    def precision(self) -> type:
        """The narrowest float that this noise leaves no trace of. Its error is 0.005 in log-likelihood."""
        return np.float32 if self.variance > 0.005**2 else np.float64


class Noise:
    """The covariance N, up to a scale.

    Args:
        weights: 1 / each pixel's variance, and 0 where it is masked.
        powers: Of each cell of the cosine transform, (rows, columns). With none, pixels are independent.
    """

    def __init__(self, weights: np.ndarray, powers: np.ndarray | None = None) -> None:
        self.weights, self._roots, self.correlated = weights, np.sqrt(weights), powers is not None
        self.log_determinant = -float(np.log(weights[weights > 0]).sum())
        if powers is not None:
            self._gains = 1 / powers
            self.log_determinant += (weights > 0).sum() * np.log(powers).mean()  # Szegő's limit, if masked

    @classmethod
    def of(cls, pixels: Pixels, spectrum: Spectrum) -> "Noise":
        intensity = rings_of(pixels, spectrum.centre, pixels.data[None])[0] / pixels.level
        return cls(_weights(pixels, intensity, spectrum.growth), _powers(pixels, spectrum))

    def weigh(self, images: np.ndarray) -> np.ndarray:
        """N⁻¹ times each image, (n, pixels)."""
        if not self.correlated:
            return self.weights.astype(images.dtype) * images
        roots = self._roots.astype(images.dtype, copy=False)
        weighed = _filtered(roots * images, self._gains)
        weighed *= roots
        return weighed

    def whiten(self, images: np.ndarray) -> np.ndarray:
        """Each image, (n, pixels), through the filter that makes correlated noise white."""
        return (
            _filtered(self._roots * images, np.sqrt(self._gains)) if self.correlated else self._roots * images
        )

    def draw(self, random: np.random.Generator) -> np.ndarray:
        """An image of this noise, (pixels,), which is 0 where it is masked."""
        image = random.standard_normal((1, len(self.weights)))
        if self.correlated:
            image = _filtered(image, self._gains**-0.5)
        return np.divide(image[0], np.sqrt(self.weights), out=np.zeros_like(image[0]), where=self.weights > 0)

    def cells(self, images: np.ndarray) -> np.ndarray:
        """The cosine transform of the same, which has the same sums of products at half the cost."""
        weighed = (self._roots * images).astype(np.float32).reshape(-1, *self._gains.shape)
        cells = fft.dctn(weighed, axes=(1, 2), norm="ortho", overwrite_x=True)
        return np.reshape(cells * np.sqrt(self._gains), images.shape)


def learn(pixels: Pixels, centre: np.ndarray) -> Spectrum:
    """From what the rings leave of the data. Their centre is then found again, in that noise."""
    spectrum = spectrum_about(pixels, centre)
    return dataclasses.replace(spectrum, centre=centred(pixels, centre, Noise.of(pixels, spectrum).weigh))


def learn_about(pixels: Pixels, centres: np.ndarray, fit: np.ndarray) -> Spectrum:
    """From what the rings about several spheres leave of the data less a `fit`, which has their beats.

    So many rings take most of the slowest noise. White noise would understate how much, since some of what it
    leaves there has leaked from faster noise. So the trials are made again, like the noise that was found.
    """
    spectrum = spectrum_about(pixels, centres, fit)
    for _ in range(2):
        spectrum = spectrum_about(pixels, centres, fit, like=spectrum)
    return spectrum


def spectrum_about(
    pixels: Pixels, centre: np.ndarray, known: np.ndarray | float = 0.0, like: Spectrum | None = None
) -> Spectrum:
    """From what the rings leave of the data less a `known` image. Trials are white, or `like` a spectrum."""
    fitted = known + rings_of(pixels, centre, pixels.data[None] - known)[0]
    residual, intensity = pixels.data - fitted, fitted / pixels.level
    growth = _likeliest_growth(pixels, residual, intensity)
    residual *= np.sqrt(_weights(pixels, intensity, growth))

    # The rings have taken some of the noise, above all at low frequencies. Trials show how much.
    trials = np.random.default_rng(0).standard_normal((TRIALS, len(residual)))
    if like:
        trials = _filtered(trials, np.sqrt(_powers(pixels, like)))
    left = pixels.valid * trials - rings_of(pixels, centre, trials)
    frequencies = _frequencies(pixels).ravel()
    band = _bands(frequencies)
    cells = np.bincount(band)

    def by_band(images: np.ndarray) -> np.ndarray:
        power = (fft.dctn(images.reshape(-1, *pixels.raster.shape), axes=(1, 2), norm="ortho") ** 2).sum(
            axis=0
        )
        return np.bincount(band, power.ravel())

    freedom = cells * by_band(left) / by_band(trials)
    power = by_band(residual) + freedom * (QUIETEST * pixels.level) ** 2
    variance = power.sum() / freedom.sum()
    # The mean of a variance that rests on few cells, under an inverse-χ² posterior.
    powers = (power / variance + PRIOR_CELLS) / freedom.clip(PRIOR_CELLS)
    middles = np.bincount(band, frequencies) / cells
    return Spectrum(centre=centre, growth=growth, variance=variance, frequencies=middles, powers=powers)


def _weights(pixels: Pixels, intensity: np.ndarray, growth: float) -> np.ndarray:
    return pixels.valid / (1 - growth + growth * intensity**2)


def _likeliest_growth(pixels: Pixels, residual: np.ndarray, intensity: np.ndarray) -> float:
    """How the noise grows with intensity: the likeliest of `GROWTHS`."""
    per_root = 64  # bins to a unit of √intensity
    bins = (per_root * np.sqrt(np.abs(intensity))).astype(np.intp)
    counts = np.bincount(bins, pixels.valid)
    sums = np.bincount(bins, residual**2 + QUIETEST**2 * pixels.valid)
    variance = 1 - GROWTHS[:, None] + GROWTHS[:, None] * ((np.arange(len(counts)) + 0.5) / per_root) ** 4
    cost = pixels.count * np.log((sums / variance).sum(axis=1)) + np.log(variance) @ counts
    return float(GROWTHS[cost.argmin()])


def _filtered(images: np.ndarray, gains: np.ndarray) -> np.ndarray:
    """`images` (n, pixels), which may be overwritten, with each cell of their transform times its gain."""
    cells = fft.dctn(images.reshape(-1, *gains.shape), axes=(1, 2), norm="ortho", overwrite_x=True)
    cells *= gains.astype(images.dtype, copy=False)
    return fft.idctn(cells, axes=(1, 2), norm="ortho", overwrite_x=True).reshape(images.shape)


def _powers(pixels: Pixels, spectrum: Spectrum) -> np.ndarray:
    return np.exp(np.interp(_frequencies(pixels), spectrum.frequencies, np.log(spectrum.powers)))


def _frequencies(pixels: Pixels) -> np.ndarray:
    """Of each cell of the transform, in cycles a pixel."""
    down, across = (np.arange(side) / (2 * side) for side in pixels.raster.shape)
    return np.hypot(down[:, None], across)


def _bands(frequencies: np.ndarray) -> np.ndarray:
    """The band that each cell belongs to, from 0."""
    ordered = np.sort(frequencies)
    edges = [0.0]
    while (enough := ordered.searchsorted(edges[-1], "right") + FEWEST_CELLS) < len(ordered):
        edges.append(max(ordered[enough], BAND_RATIO * edges[-1]))
    return np.searchsorted(edges[1:-1], frequencies)
