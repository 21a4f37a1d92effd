"""Whether the data need a sphere at all: a likelihood-ratio test, with no allowance for the model's error."""

import numpy as np

from bayeslens.likelihood.noise import Noise, Spectrum
from bayeslens.likelihood.pixels import QUIETEST, Pixels

# The best of all spheres reaches a signal-to-noise ratio of about 5.5 in white noise. Speckle has few
# independent patches from which to judge its strength, so it needs more.
LEAST_SIGNIFICANCE = (7.0, 10.0)
SPECKLED = (2.0, 10.0)  # the noise's greatest power, over its mean, at which those two hold


def gains(pixels: Pixels, noise: Noise, images: np.ndarray, plain: np.ndarray) -> np.ndarray:
    """Twice the log-likelihood by which each of `images` (n, pixels) beats one `plain` image."""
    vectors = np.vstack([pixels.data, plain, images])
    products = vectors @ noise.weigh(vectors).T
    chi2 = (products[0, 0] - products[0, 1:] ** 2 / np.diag(products)[1:]).clip(0)
    logs = np.log(chi2 + pixels.count * (QUIETEST * pixels.level) ** 2)
    return pixels.count * (logs[0] - logs[1:])


def too_faint(significance: float, spectrum: Spectrum) -> bool:
    """`significance` is the root of such a gain: the signal-to-noise ratio."""
    return bool(significance < np.interp(spectrum.powers.max(), SPECKLED, LEAST_SIGNIFICANCE))
